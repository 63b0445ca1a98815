"""How the command line reaches a running node: JSON lines over a 0600 socket in its home."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

SOCKET_NAME = "control.sock"
_PATH_BYTES = 100  # The system's limit on a socket's path is 104 or 108.


@contextlib.contextmanager
def socket_path(home: Path) -> Iterator[str]:
    """A path to the home's socket that is short enough to bind or connect to."""
    path = home / SOCKET_NAME
    if len(os.fsencode(path)) <= _PATH_BYTES or not os.path.isdir("/proc/self/fd"):
        yield str(path)
        return
    folder = os.open(home, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)
