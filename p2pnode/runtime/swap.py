"""Replacing several of a home's files as one step. The caller holds the home's lock.

The new files are gathered in a folder, whose name says how far the swap has come. Once it is
`.swap-ready`, the swap is certain: after a kill, whoever next locks the home finishes it.
"""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from ..store.schema import sync_to_disk
from .private_files import write_private

_DRAFT, _READY, _CLEARED = ".swap-draft", ".swap-ready", ".swap-cleared"
_PLAN = ".plan"  # The folder for the old files, and then their names, one a line.


@contextlib.contextmanager
def drafting(home: Path) -> Iterator[Path]:
    """Yield a folder for the new files. It is deleted unless `swap` is called."""
    (home / _DRAFT).mkdir(mode=0o700)
    try:
        yield home / _DRAFT
    finally:
        shutil.rmtree(home / _DRAFT, ignore_errors=True)


def swap(home: Path, label: str, old: Sequence[Path]) -> Path | None:
    """Put the drafted files in place. Return the new folder with the old ones, if there are any."""
    names = [file.name for file in old if file.exists()]
    folder = tempfile.mkdtemp(dir=home, prefix=f"{label}-{date.today()}-") if names else ""
    write_private(home / _DRAFT / _PLAN, "\n".join([Path(folder).name, *names]).encode())
    (home / _DRAFT).rename(home / _READY)
    sync_to_disk(home)
    return finish_swap(home)


def is_swapping(home: Path) -> bool:
    return (home / _READY).exists() or (home / _CLEARED).exists()


def finish_swap(home: Path) -> Path | None:
    """Each step can be taken again."""
    shutil.rmtree(home / _DRAFT, ignore_errors=True)
    ready, cleared, folder = home / _READY, home / _CLEARED, ""
    if ready.exists():
        folder, *names = (ready / _PLAN).read_text().split("\n")
        (home / folder).mkdir(mode=0o700, exist_ok=True)
        _move([home / name for name in names], home / folder)
        ready.rename(cleared)
        sync_to_disk(home)
    if cleared.exists():
        _move([file for file in cleared.iterdir() if file.name != _PLAN], home)
        shutil.rmtree(cleared)
    return home / folder if folder else None


def _move(files: Sequence[Path], folder: Path) -> None:
    for file in files:
        with contextlib.suppress(FileNotFoundError):
            file.rename(folder / file.name)
    sync_to_disk(folder)
