"""A count of the database's commits, kept outside it, by which lost ones are noticed.

SQLite opens a database whose `-wal` is gone or cut short without a word. So the tally exists for as
long as there is a `-wal`. It is written after each commit, and so is never ahead of the disk.
"""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from .private_files import write_private

NEW = -1  # A new history is about to begin, so a database that is missing or empty is no loss.


def read_tally(path: Path) -> int | None:
    try:
        with path.open("rb") as file:
            return int(file.read(len(_line(0))))
    except (FileNotFoundError, ValueError):  # A power cut may leave it empty.
        return None


def write_tally(path: Path, commits: int) -> None:
    write_private(path, _line(commits))


@contextlib.contextmanager
def keeping_tally(path: Path, commits: int) -> Iterator[Callable[[int], None]]:
    """Yield what to call with each new count. That cannot fail: the commit has been made."""

    def note(commits: int) -> None:
        with contextlib.suppress(OSError):
            os.pwrite(descriptor, _line(commits), 0)

    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
    try:
        note(commits)
        yield note
    finally:
        os.close(descriptor)


def _line(commits: int) -> bytes:
    return b"%20d\n" % commits  # Of one width, so that rewriting it needs no free space.
