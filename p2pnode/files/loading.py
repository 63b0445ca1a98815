"""A file's bytes, and never more of them than its type allows."""

import gzip
import io
import os
import zlib
from pathlib import Path

from p2pnode_protocol.limits import MIB

from .faults import FileFault, naming
from .limits import FileType

_GZIP = b"\x1f\x8b"


def read_bytes(path: Path, expected: FileType) -> bytes:
    """Raises `OSError`, or `InputError` for a file past its limit."""
    with naming(path):
        return _read(path, expected)


def read_unpacked(path: Path, expected: FileType) -> bytes:
    """The content of a plain or gzipped file. Raises `FileFault`."""
    try:
        data = _read(path, expected)
    except OSError as error:
        raise FileFault(f"cannot read it ({error.strerror}): check the path") from None
    except ValueError:
        raise FileFault("no file can have this name: check the path") from None
    if not data.startswith(_GZIP):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            # Measured before any of it is kept, so that a refusal takes no memory.
            while file.read(MIB):
                expected.check_size(file.tell(), " when unpacked")
            file.seek(0)
            return _gather(file, expected)
    except (OSError, EOFError, zlib.error):
        raise FileFault("the gzip data is cut short or damaged: get a new copy") from None


def _read(path: Path, expected: FileType) -> bytes:
    with path.open("rb") as file:
        expected.check_size(os.fstat(file.fileno()).st_size)
        return _gather(file, expected)


def _gather(file: io.BufferedIOBase, expected: FileType) -> bytes:
    """In pieces, since a pipe or a device tells no size, and may never end."""
    gathered = io.BytesIO()
    while piece := file.read(MIB):
        expected.check_size(gathered.tell() + len(piece))
        gathered.write(piece)
    return gathered.getvalue()
