"""Standard streams that are closed, broken, full or never read."""

import contextlib
import io
import os
import select
import sys
from typing import Any


class _Messages(io.FileIO):
    """Standard error. A message that cannot be written is dropped, and fails nothing."""

    may_wait = True

    def write(self, data: Any, /) -> int:
        with contextlib.suppress(OSError):
            if self.may_wait or select.select([], [self], [], 0)[1]:
                return super().write(data) or len(data)
        return len(data)


def guard_streams() -> None:
    # A closed stream's number would go to the next file opened, such as the key. Input and output
    # are opened the wrong way round, so that using them is still an error.
    for number, name, mode, flags in (
        (0, "stdin", "r", os.O_WRONLY),
        (1, "stdout", "w", os.O_RDONLY),
        (2, "stderr", "w", os.O_WRONLY),
    ):
        if getattr(sys, name) is None:
            _point_at_nothing(number, flags)
            setattr(sys, name, os.fdopen(number, mode, closefd=False))
    if sys.stderr is sys.__stderr__:
        messages, encoding = _Messages(2, "w", closefd=False), getattr(sys.stderr, "encoding", None)
        sys.stderr = io.TextIOWrapper(messages, encoding, "backslashreplace", line_buffering=True)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name must not crash a narrow locale.
        sys.stdout.reconfigure(errors="backslashreplace")


def never_wait_for_stderr() -> None:
    """For a process with better things to do than wait for a reader that has stalled."""
    if isinstance(messages := getattr(sys.stderr, "buffer", None), _Messages):
        messages.may_wait = False


def drop_stuck_output() -> None:
    """Or Python would try the same output again as it exits, and fail with code 120."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            _point_at_nothing(sys.stdout.fileno(), os.O_WRONLY)


def _point_at_nothing(number: int, flags: int) -> None:
    if (opened := os.open(os.devnull, flags)) != number:
        os.dup2(opened, number)
        os.close(opened)
    os.set_inheritable(number, True)
