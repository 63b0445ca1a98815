"""A file's text, whatever its compression and encoding."""

import io
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from p2pnode_protocol.limits import MIB

from .charsets import choose_encoding
from .exports import is_export, is_exported_array
from .faults import FileFault, placed
from .limits import LINE_BYTES, FileType
from .loading import read_unpacked
from .other_formats import refuse_other_formats
from .workbooks import is_workbook, sheet_as_csv

log = logging.getLogger(__package__)

# A JSON array, XML or GML may be all on one line. The zeros are UTF-16's.
_DOCUMENT = re.compile(rb"[\s\x00\xef\xbb\xbf\xfe\xff]{,99}(?:[\[<]|graph\s*\[)")


class Source:
    """Holds the bytes, since settling a doubt takes a second look and a pipe gives only one."""

    def __init__(
        self, path: Path, encoding: str | None, expected: FileType, sheet: str | None = None
    ) -> None:
        self.expected = expected
        self._path = path
        self._warned: set[str] = set()
        data = read_unpacked(path, expected)
        self.is_workbook = expected.is_table and is_workbook(data)
        if self.is_workbook:
            data, encoding = sheet_as_csv(data, sheet, expected, self.warn), "utf-8"
        elif sheet is not None:
            raise FileFault("it is no .xlsx workbook, so it has no sheets: leave out --sheet")
        self.is_export, self.is_in_seconds = is_export(data), is_exported_array(data)
        if not self.is_export:
            refuse_other_formats(data, expected)
        # Before decoding, which takes up to four times the memory.
        self.line_count = max(data.count(b"\n"), data.count(b"\r"))
        expected.check(self.line_count, expected.lines, "lines")
        if not _DOCUMENT.match(data):
            _refuse_long_lines(data)
        encoding, guessed = choose_encoding(
            data, encoding, may_hold_controls=self.is_export, has_names=expected.has_names
        )
        self._data = data if encoding == "utf-8" else data.decode(encoding).encode(errors="replace")
        self._data = self._data.removesuffix(b"\x1a")  # DOS marks a file's end so.
        if guessed:
            self.warn(f"not Unicode, so read as {encoding}; --encoding overrides that")

    def stream(self) -> TextIO:
        """The text, with every line ending as a line feed, however long its lines are."""
        return io.TextIOWrapper(io.BytesIO(self._data), "utf-8-sig")

    def lines(self) -> Iterator[str]:
        _refuse_long_lines(self._data)
        # Files that were joined end to end have a byte-order mark at each seam.
        marks = "" if self.is_export else "\ufeff"
        with io.TextIOWrapper(io.BytesIO(self._data), "utf-8", newline="") as text:
            for line in text:
                yield line.lstrip(marks)

    def warn(self, message: str, line: int | None = None) -> None:
        """Log each message once, with the first line that it applies to."""
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s", placed(self._path, line, message))


def _refuse_long_lines(data: bytes) -> None:
    start = 0
    while len(data) - start > LINE_BYTES:
        end = max(data.rfind(ending, start, start + LINE_BYTES + 1) for ending in (b"\n", b"\r"))
        if end < 0:
            raise FileFault(
                f"the line is over {LINE_BYTES // MIB} MiB long, the limit: check that it is the "
                "right file, and has its line breaks",
                1 + max(data.count(ending, 0, start) for ending in (b"\n", b"\r")),
            )
        start = end + 1
