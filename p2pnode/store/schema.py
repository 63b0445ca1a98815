"""Opening the SQLite file: checking it, creating it and upgrading it."""

import contextlib
import fcntl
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
_FIRST_WRONG = {"INTEGER": "''", "REAL": "''", "TEXT": "x''"}


def connect(path: Path, owner: str | None = None) -> sqlite3.Connection:
    """Open, create or upgrade the database.

    One that we do not understand, or that is not the `owner`'s, is refused untouched.
    """
    found = _inspect(path, owner) if path.exists() else 0
    if not path.exists():
        create_private(path)
    if 0 < found < latest_format():
        copy = _set_copy_aside(path, found)
        log.warning("upgrading %s to format %d; its old form is in %s", path, latest_format(), copy)
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    try:
        database.execute("PRAGMA fullfsync = ON")  # On macOS, `fsync` stops at the drive's cache.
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


def read_meta(database: sqlite3.Connection) -> dict[str, str]:
    return dict(database.execute("SELECT name, value FROM meta"))


def commits(database: sqlite3.Connection) -> int:
    """How many durable transactions have changed it."""
    query = "SELECT total(CAST(value AS INTEGER)) FROM meta WHERE name = 'commits'"
    return int(database.execute(query).fetchone()[0])


def count_commit(database: sqlite3.Connection) -> int:
    number = commits(database) + 1
    database.execute("REPLACE INTO meta VALUES ('commits', ?)", (str(number),))
    return number


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    is_bad_text = str(error).startswith("Could not decode")  # Python's own, which has no code.
    return is_bad_text or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def check_content(database: sqlite3.Connection, check: str = "quick_check") -> None:
    """Raises `DamagedError`. SQLite's own checks let a column hold a value of any type."""
    (found,) = database.execute(f"PRAGMA {check}(1)").fetchone()
    if found != "ok":
        raise DamagedError(found.splitlines()[-1])
    tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
    for (table,) in tables:
        columns = database.execute("SELECT name, type FROM pragma_table_info(?)", (table,))
        # Numbers sort before all text, and text before all blobs.
        wrong = [
            f"{_quoted(name)} >= {_FIRST_WRONG[kind]}"
            for name, kind in columns
            if kind in _FIRST_WRONG
        ]
        query = f"SELECT 1 FROM {_quoted(table)} WHERE {' OR '.join(wrong) or 0} LIMIT 1"
        if database.execute(query).fetchone():
            raise DamagedError(f"a value in {table} has the wrong type")


def is_blank(path: Path) -> bool:
    """Whether it is missing or empty. SQLite would take it for new, and delete its `-wal`."""
    return not path.exists() or not path.stat().st_size


def roll_back_journal(path: Path) -> None:
    """A kill can leave one while a file changes to WAL, and only a writer can undo it."""
    if Path(f"{path}-journal").exists():
        with contextlib.closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA user_version")


def copies_from_upgrades(path: Path) -> list[Path]:
    return list(path.parent.glob(f"{path.stem}.format-*{path.suffix}*"))


def read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{path.absolute().as_uri()}?mode=ro",
        uri=True,
        isolation_level=None,
        check_same_thread=False,
    )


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
        if full_sync := getattr(fcntl, "F_FULLFSYNC", None):  # macOS.
            with contextlib.suppress(OSError):  # Not all of its file systems have it.
                fcntl.fcntl(descriptor, full_sync)
    finally:
        os.close(descriptor)


def _inspect(path: Path, owner: str | None) -> int:
    """Return the file's format, or 0 if it is empty. Raise if it holds anything else."""
    roll_back_journal(path)
    with contextlib.closing(read_only(path)) as database:
        version = check_version(database, path)
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if not tables:
            return 0
        if application != _APPLICATION_ID:
            raise HomeError(f"{path} is not a p2pnode database: move it away, or use another home")
        if path.stat().st_size <= _CHECKED_BYTES:
            check_content(database)
        stored = database.execute("SELECT value FROM meta WHERE name = 'id'").fetchone()
        if owner and stored and stored[0] != owner:
            if len(stored[0]) != len(owner):
                raise DamagedError("its node's id is no id")
            raise HomeError(
                f"{path} belongs to node {stored[0][:8]}, but the key is {owner[:8]}'s: "
                "put the matching key or database back"
            )
    return version


def _set_copy_aside(path: Path, version: int) -> Path:
    """It gets its name only once it is whole, and never replaces an earlier copy."""
    draft = path.with_name(f".{path.name}.draft")
    draft.unlink(missing_ok=True)
    create_private(draft)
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


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def create_private(path: Path) -> None:
    os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))  # It holds private ratings.
