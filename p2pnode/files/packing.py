"""What the name of an output file promises about its content."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

from p2pnode_protocol.errors import InputError

_NOT_WRITTEN = {
    ".7z",
    ".bz2",
    ".ods",
    ".parquet",
    ".tar",
    ".tgz",
    ".xls",
    ".xlsx",
    ".xz",
    ".zip",
    ".zst",
}


def format_suffix(path: Path) -> str:
    """`csv` for both `a.CSV` and `a.csv.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix[1:]


def check_output_name(path: Path) -> None:
    if (suffix := f".{format_suffix(path)}") in _NOT_WRITTEN:
        raise InputError(
            f"cannot write {path}, since it would be text and no {suffix} file: give another "
            "ending, and add .gz to compress it"
        )


@contextlib.contextmanager
def text_writer(file: BinaryIO, name: Path) -> Iterator[TextIO]:
    """UTF-8, gzipped if the name ends in .gz."""
    import gzip

    is_packed = name.suffix.lower() == ".gz"
    # With no name or time inside, the same content gives the same bytes.
    target = gzip.GzipFile("", "wb", 6, file, mtime=0) if is_packed else file
    with io.TextIOWrapper(target, "utf-8", newline="") as text:
        yield text
