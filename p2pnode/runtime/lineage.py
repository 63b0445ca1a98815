"""Whether one copy of a database carries on from another.

A lineage is an unbroken history. A first start, a loss and a restore each begin a new one.
"""

import secrets
import sqlite3

from ..store import schema


def new_lineage() -> tuple[str, str]:
    """A row for `meta`."""
    return "lineage", secrets.token_hex(16)


def branch(database: sqlite3.Connection) -> None:
    """Begin a new lineage in a backup's copy, and note where it comes from."""
    rows = [("branched-from", str(_position(database))), new_lineage()]
    database.executemany("REPLACE INTO meta VALUES (?, ?)", rows)


def carries_on(new: sqlite3.Connection, old: sqlite3.Connection) -> bool:
    (lineage, age), (old_lineage, old_age) = _position(new), _position(old)
    is_branch = schema.read_meta(new).get("branched-from") == str(_position(old))
    return (lineage == old_lineage or is_branch) and age > old_age


def _position(database: sqlite3.Connection) -> tuple[str | None, tuple[int, int]]:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    return schema.read_meta(database).get("lineage"), (version, schema.commits(database))
