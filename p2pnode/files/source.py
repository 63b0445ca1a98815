"""A file's text, whatever its compression and encoding."""

import gzip
import io
import logging
import zlib
from collections.abc import Iterator
from pathlib import Path

from .charsets import choose_encoding
from .faults import FileFault

log = logging.getLogger(__package__)

_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\xfd7zXZ\x00": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"%PDF-": "a PDF document",
}


class Source:
    """Holds the bytes, since settling a doubt takes a second look and a pipe gives only one."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._name = shown_path(path)
        self._warned: set[str] = set()
        data = _load(path)
        encoding, guessed = choose_encoding(data, encoding)
        self._data = data if encoding == "utf-8" else data.decode(encoding).encode(errors="replace")
        if guessed:
            self.warn(f"not Unicode, so read as {encoding}; --encoding overrides that")

    def lines(self) -> Iterator[str]:
        with io.TextIOWrapper(io.BytesIO(self._data), "utf-8", newline="") as text:
            for line in text:
                # Files that were joined end to end have a byte-order mark at each seam.
                yield line.lstrip("\ufeff")

    def warn(self, message: str, line: int | None = None) -> None:
        """Log each message once, with the first line that it applies to."""
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s%s: %s", self._name, f", line {line}" if line else "", message)


def shown_path(path: Path) -> str:
    return str(path) if str(path).isprintable() else repr(str(path))


def _load(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise FileFault(f"cannot read it ({error.strerror}): check the path") from None
    except ValueError:
        raise FileFault("no file can have this name: check the path") from None
    if data.startswith(_GZIP):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise FileFault("the gzip data is cut short or damaged: get a new copy") from None
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise FileFault(f"this is {kind}: give CSV, TSV or JSON Lines, plain or gzipped")
    return data
