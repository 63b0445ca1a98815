"""Opening the SQLite file: its format version and its tables."""

import contextlib
import os
import sqlite3
from pathlib import Path

from ..errors import DamagedError, HomeError

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"p2pn")
_CHECKED_BYTES = 16 << 20  # A larger file would slow every start; its damage shows when it is read.

_TABLES = """
CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE peers (
    id TEXT PRIMARY KEY, name TEXT UNIQUE, host TEXT, port INTEGER,
    consult INTEGER NOT NULL, rank INTEGER NOT NULL, p REAL NOT NULL, c REAL NOT NULL,
    recent REAL NOT NULL, sync TEXT
) WITHOUT ROWID;
CREATE TABLE ratings (
    id INTEGER PRIMARY KEY, subject TEXT NOT NULL, score REAL NOT NULL, time REAL NOT NULL,
    value REAL, topic TEXT, categories TEXT, aspects TEXT, measures TEXT, private INTEGER NOT NULL
);
CREATE INDEX ratings_by_subject ON ratings (subject, time);
CREATE TABLE evaluations (
    change INTEGER PRIMARY KEY, subject TEXT NOT NULL UNIQUE, fingerprint INTEGER NOT NULL,
    local INTEGER NOT NULL, retraction_sequence INTEGER, signed BLOB NOT NULL
);
CREATE TABLE synced (
    change INTEGER PRIMARY KEY, subject TEXT NOT NULL, author TEXT NOT NULL, peer TEXT NOT NULL,
    path TEXT NOT NULL, weight REAL NOT NULL, pull REAL NOT NULL, signed BLOB NOT NULL,
    UNIQUE (subject, author, peer)
);
CREATE INDEX synced_by_peer ON synced (peer, subject);
CREATE TABLE seen (
    id INTEGER PRIMARY KEY, subject TEXT NOT NULL, author TEXT NOT NULL,
    sequence INTEGER NOT NULL, time REAL NOT NULL, signed BLOB NOT NULL, UNIQUE (subject, author)
);
CREATE TABLE advice (
    id INTEGER PRIMARY KEY, subject TEXT NOT NULL UNIQUE, time REAL NOT NULL, advice TEXT NOT NULL
);
CREATE TABLE standings (id INTEGER PRIMARY KEY, node TEXT NOT NULL UNIQUE, recent REAL NOT NULL);
CREATE TABLE invitations (secret_hash BLOB PRIMARY KEY, name TEXT, expires REAL NOT NULL);
"""


def connect(path: Path) -> sqlite3.Connection:
    """Open or create the database. One that we do not understand is refused untouched."""
    is_new = not (path.exists() and _inspect(path))
    if not path.exists():
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))  # It holds private ratings.
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    try:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        if is_new:
            database.executescript(
                f"BEGIN; {_TABLES} PRAGMA application_id = {_APPLICATION_ID};"
                f"PRAGMA user_version = {VERSION}; COMMIT;"
            )
    except BaseException:
        database.close()
        raise
    return database


def read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)


def check_version(database: sqlite3.Connection, path: Path) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise HomeError(
            f"{path} has format {version}, from a newer p2pnode; this one reads up to {VERSION}. "
            "Upgrade p2pnode to open it"
        )


def _inspect(path: Path) -> bool:
    """Return whether the file holds tables of ours. Raise if it holds anything else."""
    with contextlib.closing(read_only(path)) as database:
        check_version(database, path)
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if tables and application != _APPLICATION_ID:
            raise HomeError(f"{path} is not a p2pnode database: move it away, or use another home")
        if path.stat().st_size <= _CHECKED_BYTES:
            (found,) = database.execute("PRAGMA quick_check(1)").fetchone()
            if found != "ok":
                raise DamagedError(f"{path} is damaged ({found.splitlines()[-1]})")
    return bool(tables)
