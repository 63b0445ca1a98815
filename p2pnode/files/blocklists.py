"""A published blocklist as a whole: plain, gzipped, or several in a zip archive."""

import contextlib
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple, cast

from p2pnode_protocol.errors import quote

from .blocklist_lines import Skipped, is_only_a_blocklists, read_line
from .charsets import marked_encoding
from .faults import FileFault
from .limits import FEED, UNPACKED_FEED
from .loading import GZIP
from .other_formats import ZIP, refuse_other_formats
from .ranges import NO_STRANGERS, Ranges, Span

_LINE_LETTERS = 65_536
_HEAD_BYTES = 4096
_MEMBERS = 1000
_SAMPLE_LINES = 200
# What an archive may hold beside its lists.
_NO_LIST = re.compile(r"read.?me|licen|copying|change|info|\.(md|nfo|url|html?|ds_store)\b", re.I)
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


class Blocklist(NamedTuple):
    ranges: Ranges  # Only what can be a stranger.
    bad_lines: int  # That name no address.
    first_bad_line: str | None
    spared_lines: int  # That allow their range, or lost some of it as no stranger's.


class _Reading:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.first_bad_line: str | None = None

    def spans(self, data: bytes) -> Iterator[Span]:
        counts = self.counts
        for name, file in _members(data):
            good = bad = 0
            first_bad_line = None
            for number, line in enumerate(self._lines(file), 1):
                found = read_line(line)
                if type(found) is tuple:
                    good += 1
                    counts["spared"] += NO_STRANGERS.overlaps(*found)
                    yield found
                elif found is None:
                    bad += 1
                    first_bad_line = first_bad_line or f"{name}line {number}: {quote(line)}"
                elif found is not Skipped.COMMENT:
                    good += 1
                    counts["spared"] += 1
            if name and bad and not good and not _NO_LIST.search(name):
                raise FileFault(f"{name}which is in it, lists no address: get a new copy")
            if good or not name:
                counts.update(good=good, bad=bad)
                self.first_bad_line = self.first_bad_line or first_bad_line

    def _lines(self, file: io.BufferedReader) -> Iterator[str]:
        size, count = self.counts["size"], self.counts["lines"]
        with _as_text(file) as text:
            while line := text.readline(_LINE_LETTERS):
                size, count = size + len(line), count + 1
                if size > UNPACKED_FEED.size or count > FEED.lines or len(line) == _LINE_LETTERS:
                    UNPACKED_FEED.check_size(size, " when unpacked")
                    FEED.check(count, FEED.lines, "lines")
                    FEED.check(len(line), _LINE_LETTERS - 1, "letters on one line")
                yield line.strip()
        self.counts["size"], self.counts["lines"] = size, count


def read_blocklist(data: bytes) -> Blocklist:
    """Raises `FileFault`, also for a list that is empty or mostly something else."""
    reading = _Reading()
    try:
        ranges = Ranges.of(reading.spans(data)).without(NO_STRANGERS)
    except _DAMAGE:
        raise FileFault("the archive is cut short, damaged or locked: get a new copy") from None
    good, bad = reading.counts["good"], reading.counts["bad"]
    if bad > good:
        raise FileFault(
            f"{bad:,} of its {good + bad:,} lines name no address ({reading.first_bad_line}): "
            f"give {FEED.formats}"
        )
    if not ranges:
        what = "no address that can be blocked" if good else "no address"
        raise FileFault(f"it lists {what}: give {FEED.formats}")
    return Blocklist(ranges, bad, reading.first_bad_line, reading.counts["spared"])


def looks_like_a_blocklist(path: Path) -> bool:
    with contextlib.suppress(FileFault, *_DAMAGE):
        if path.is_file() and path.stat().st_size <= FEED.size:
            for _, file in _members(path.read_bytes()):
                with _as_text(file) as text:
                    head = islice(iter(lambda: text.readline(_LINE_LETTERS), ""), _SAMPLE_LINES)
                    lines = [
                        one for one in map(str.strip, head) if read_line(one) != Skipped.COMMENT
                    ]
                if 2 * sum(map(is_only_a_blocklists, lines)) > len(lines):
                    return True
    return False


def _members(data: bytes) -> Iterator[tuple[str, io.BufferedReader]]:
    """Each with what to call it in a message, if it is one of an archive's."""
    if not data.startswith(ZIP):
        file = _unpacked(io.BytesIO(data))
        refuse_other_formats(file.peek(_HEAD_BYTES), FEED)
        yield "", file
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [one for one in archive.infolist() if not one.filename.endswith("/")]
        FEED.check(len(members), _MEMBERS, "files")
        if any(one.filename == "[Content_Types].xml" for one in members):
            raise FileFault(f"this is a workbook or a document: give {FEED.formats}")
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise FileFault("it is not packed in the usual way: unpack it, and give the list")
            if not member.filename.startswith("__MACOSX/"):
                yield f"{quote(member.filename)}, ", _unpacked(archive.open(member))


def _unpacked(raw: IO[bytes]) -> io.BufferedReader:
    file: io.BufferedReader = io.BufferedReader(cast(io.RawIOBase, raw))
    if file.peek(len(GZIP)).startswith(GZIP):
        return io.BufferedReader(cast(io.RawIOBase, gzip.GzipFile(fileobj=file)))
    return file


def _as_text(file: io.BufferedReader) -> io.TextIOWrapper:
    """Only labels depend on a code page, and they are not kept."""
    encoding = marked_encoding(file.peek(_HEAD_BYTES)) or "utf-8"
    return io.TextIOWrapper(file, "utf-8-sig" if encoding == "utf-8" else encoding, "replace")
