"""Opening the SQLite file: checking it, creating it and upgrading it."""

import contextlib
import logging
import os
import sqlite3
from itertools import chain, count
from pathlib import Path

from ..errors import DamagedError, HomeError
from .migrations import latest_format, migrate

log = logging.getLogger("p2pnode")

_APPLICATION_ID = int.from_bytes(b"p2pn")
_CHECKED_BYTES = 16 << 20  # A larger file would slow every start; its damage shows when it is read.


def connect(path: Path, owner: str | None = None) -> sqlite3.Connection:
    """Open, create or upgrade the database.

    One that we do not understand, or that is not the `owner`'s, is refused untouched.
    """
    found = _inspect(path, owner) if path.exists() else 0
    if not path.exists():
        _create_private(path)
    if 0 < found < latest_format():
        copy = _set_copy_aside(path, found)
        log.warning("upgrading %s to format %d; its old form is in %s", path, latest_format(), copy)
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    try:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        if found < latest_format():
            database.execute("BEGIN IMMEDIATE")
            migrate(database, found)
            database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            database.execute("COMMIT")
    except BaseException:
        database.close()
        raise
    return database


def mark_restored(database: sqlite3.Connection) -> None:
    """Call it on a backup's copy, of any format, that is about to become a node's database."""
    database.execute("DELETE FROM invitations")  # They may have been used since.
    database.execute("REPLACE INTO meta VALUES ('epoch', '0')")  # The next start sees to the rest.


def read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)


def check_version(database: sqlite3.Connection, path: Path) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > latest_format():
        raise HomeError(
            f"{path} has format {version}, from a newer p2pnode; this one reads up to "
            f"{latest_format()}. Upgrade p2pnode to open it"
        )
    return int(version)


def sync_to_disk(path: Path) -> None:
    """Make a file's content, or a rename in a folder, durable."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _inspect(path: Path, owner: str | None) -> int:
    """Return the file's format, or 0 if it is empty. Raise if it holds anything else."""
    with contextlib.closing(read_only(path)) as database:
        version = check_version(database, path)
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if not tables:
            return 0
        if application != _APPLICATION_ID:
            raise HomeError(f"{path} is not a p2pnode database: move it away, or use another home")
        if path.stat().st_size <= _CHECKED_BYTES:
            (found,) = database.execute("PRAGMA quick_check(1)").fetchone()
            if found != "ok":
                raise DamagedError(f"{path} is damaged ({found.splitlines()[-1]})")
        stored = database.execute("SELECT value FROM meta WHERE name = 'id'").fetchone()
        if owner and stored and stored[0] != owner:
            raise HomeError(
                f"{path} belongs to node {stored[0][:8]}, but the key is {owner[:8]}'s: "
                "put the matching key or database back"
            )
    return version


def _set_copy_aside(path: Path, version: int) -> Path:
    """It gets its name only once it is whole, and never replaces an earlier copy."""
    draft = path.with_name(f".{path.name}.draft")
    draft.unlink(missing_ok=True)
    _create_private(draft)
    try:
        with (
            contextlib.closing(read_only(path)) as original,
            contextlib.closing(sqlite3.connect(draft, isolation_level=None)) as copy,
        ):
            copy.execute("PRAGMA journal_mode = OFF")  # A kill leaves no journal beside it.
            original.backup(copy)
        sync_to_disk(draft)
        endings = chain([""], (f"-{number}" for number in count(2)))
        names = (path.with_stem(f"{path.stem}.format-{version}{ending}") for ending in endings)
        kept = draft.replace(next(name for name in names if not name.exists()))
    finally:
        draft.unlink(missing_ok=True)
    sync_to_disk(path.parent)
    return kept


def _create_private(path: Path) -> None:
    os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))  # It holds private ratings.
