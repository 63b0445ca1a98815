"""The database's tables: those of format 1, and the steps that lead on to today's.

A new database takes the same steps as an old one. To change the format, append a step to
`MIGRATIONS`. A released step never changes.
"""

import sqlite3
from collections.abc import Callable

Step = (
    str | Callable[[sqlite3.Connection], None]
)  # Statements, or a function for what SQL cannot do.

_FORMAT_1 = """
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

# The steps that make each format from the one before it, starting from an empty file.
MIGRATIONS: list[tuple[Step, ...]] = [(_FORMAT_1,)]


def latest_format() -> int:
    return len(MIGRATIONS)


def migrate(database: sqlite3.Connection, found: int) -> None:
    """Bring it from the format found to the latest, inside the caller's transaction."""
    for steps in MIGRATIONS[found:]:
        for step in steps:
            if callable(step):
                step(database)
            else:
                for statement in step.split(";"):  # `executescript` would commit.
                    database.execute(statement)
    database.execute(f"PRAGMA user_version = {latest_format()}")
