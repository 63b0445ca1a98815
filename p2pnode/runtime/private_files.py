"""Writing a private file, and keeping other writers out of a folder."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from ..store.schema import sync_to_disk


@contextlib.contextmanager
def locked_folder(path: Path) -> Iterator[None]:
    """Raises `BlockingIOError` if another has it. The lock ends with the process that holds it."""
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(folder)


def write_private(path: Path, content: bytes) -> None:
    """Whole or not at all, and on disk. The caller must be the folder's only writer."""
    draft = path.with_name(f".{path.name}.draft")
    draft.unlink(missing_ok=True)
    try:
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(content)
        sync_to_disk(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_to_disk(path.parent)
