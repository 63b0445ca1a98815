"""A backup is one SQLite file: a copy of the database, with the key and the settings added."""

import contextlib
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path

from p2pnode_protocol.errors import InputError
from p2pnode_protocol.identity import Identity

from ..errors import HomeError
from ..store import schema
from .home import Home, parse_key

_USERS_FILES = ("config.toml", "allowlist")


def write_backup(home: Home, target: Path) -> str:
    """Safe beside a running node: SQLite copies one committed state. Returns the node's id."""
    if not home.database_file.exists():
        raise InputError(f"there is no node in {home.path} to back up: check --home")
    identity = home.read_identity()
    if target.exists() and not _is_backup_of(target, identity.id):
        raise InputError(f"{target} exists, and is no backup of this node: give another name")
    try:
        with _draft(target.absolute().parent) as draft:
            with _copy(home.database_file, draft) as copy:
                copy.execute("CREATE TABLE backup (name TEXT PRIMARY KEY, content BLOB NOT NULL)")
                for file in (home.key_file, *(home.path / name for name in _USERS_FILES)):
                    if file.exists():
                        copy.execute(
                            "INSERT INTO backup VALUES (?, ?)", (file.name, file.read_bytes())
                        )
            draft.replace(target)
            schema.sync_to_disk(target.absolute().parent)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", error)
        raise HomeError(f"cannot back up to {target} ({cause}): no file was changed") from error
    return identity.id


def restore_backup(home: Home, source: Path) -> tuple[str, Path | None]:
    """Return the node's id, and the folder where whatever the home held before was set aside."""
    seed, files = _read_backup(source)
    with home.locked(), _draft(home.path) as draft:
        try:
            with _copy(source, draft) as copy:
                copy.execute("DROP TABLE backup")
                schema.mark_restored(copy)
        except sqlite3.Error as error:
            raise HomeError(f"cannot restore {source} ({error}): the home is as it was") from error
        replaced = home.set_aside(
            "replaced", home.key_file, *(home.path / name for name in _USERS_FILES)
        )
        home.write_key(seed)
        for name in files.keys() & _USERS_FILES:
            (home.path / name).write_bytes(files[name])
        draft.replace(home.database_file)
        schema.sync_to_disk(home.path)
    return Identity(seed).id, replaced


def _read_backup(source: Path) -> tuple[bytes, dict[str, bytes]]:
    """The key's seed, and the files by name."""
    if not source.is_file():
        raise InputError(f"{source} is not a file: give one that `p2pnode backup` wrote")
    try:
        with contextlib.closing(schema.read_only(source)) as database:
            schema.check_version(database, source)
            files = dict(database.execute("SELECT name, content FROM backup"))
        return parse_key(files["key"]), files
    except (sqlite3.Error, KeyError, ValueError, AttributeError):
        raise InputError(
            f"{source} is damaged or no backup: give a file that `p2pnode backup` wrote"
        ) from None


def _is_backup_of(path: Path, node_id: str) -> bool:
    try:
        return Identity(_read_backup(path)[0]).id == node_id
    except (InputError, HomeError):
        return False


@contextlib.contextmanager
def _copy(source: Path, target: Path) -> Iterator[sqlite3.Connection]:
    with (
        contextlib.closing(schema.read_only(source)) as original,
        contextlib.closing(sqlite3.connect(target, isolation_level=None)) as copy,
    ):
        original.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")  # One file, with nothing beside it.
        if copy.execute("PRAGMA integrity_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError(f"{source} is damaged")
        yield copy


@contextlib.contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    descriptor, name = tempfile.mkstemp(dir=folder, prefix=".p2pnode-")  # Mode 0600.
    os.close(descriptor)
    try:
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)
