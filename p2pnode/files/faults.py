"""What is wrong with a file, and how the file's name is put in front."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from p2pnode_protocol.errors import InputError

_MESSAGE_LETTERS = 500


class FileFault(Exception):
    """Not an InputError, so that a handler which adds a line to those leaves this one alone."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class NoRatings(FileFault):
    """A file without a rating, such as the export of a new node."""

    def __init__(self, cause: str, is_blank: bool = False) -> None:
        super().__init__(cause)
        self.is_blank = is_blank  # Without even a header.


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn a fault into an `InputError` that starts with the file and the line."""
    try:
        yield
    except FileFault as fault:
        raise InputError(placed(path, fault.line, str(fault))) from fault
    except MemoryError:
        raise InputError(placed(path, None, "it does not fit in memory: split it")) from None


def placed(path: Path, line: int | None, message: str) -> str:
    return f"{shown_path(path)}{f', line {line}' if line else ''}: {shortened(message)}"


def shown_path(path: Path) -> str:
    return shortened(str(path) if str(path).isprintable() else repr(str(path)))


def shortened(text: str) -> str:
    """A library's message may quote a whole file. The remedy is at the end, so that stays."""
    half = _MESSAGE_LETTERS // 2
    return text if len(text) <= _MESSAGE_LETTERS else f"{text[:half]}...{text[-half:]}"
