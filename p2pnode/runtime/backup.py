"""A backup is one SQLite file: a copy of the database, with the key and the settings added."""

import contextlib
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from p2pnode_protocol.errors import InputError
from p2pnode_protocol.identity import Identity

from ..core import Snapshot
from ..errors import DamagedError, HomeError
from ..settings import Settings
from ..store import schema
from ..store.migrations import latest_format, migrate
from ..store.sqlite import SqliteStore
from .home import Home, parse_key
from .lineage import branch, carries_on
from .passphrase import decrypt, encrypt
from .private_files import locked_folder, write_private
from .storage import decoding
from .swap import drafting, swap
from .tally import read_tally

AskPassphrase = Callable[[], str]

_USERS_FILES = ("config.toml", "allowlist")
_KEY, _ENCRYPTED_KEY = "key", "key.scrypt-fernet"
_DRAFTS = ".p2pnode-backup-"


def write_backup(home: Home, target: Path, ask: AskPassphrase | None = None) -> str:
    """Safe beside a running node: SQLite copies one committed state. Returns the node's id.

    With `ask`, the key is encrypted.
    """
    home.recover()
    if not home.database_file.exists():
        if home.key_file.exists():
            raise DamagedError(f"{home.database_file} is missing: run `p2pnode restore FILE`")
        raise InputError(f"there is no node in {home.path} to back up: check --home")
    identity = home.read_identity()
    try:
        if target.exists():
            _check_replaceable(target, identity.id, is_encrypted=ask is not None)
        files = {
            name: (home.path / name).read_bytes()
            for name in (_KEY, *_USERS_FILES)
            if (home.path / name).exists()
        }
        if ask:
            files[_ENCRYPTED_KEY] = encrypt(files.pop(_KEY), ask())
        with _draft(target.absolute().parent) as draft:
            _copy_sound_database(home, identity.id, draft)
            with _open(draft) as copy:
                if target.exists():
                    _check_nothing_lost(copy, target)
                copy.execute("CREATE TABLE backup (name TEXT PRIMARY KEY, content BLOB NOT NULL)")
                copy.executemany("INSERT INTO backup VALUES (?, ?)", files.items())
            schema.sync_to_disk(draft)
            draft.replace(target)
            schema.sync_to_disk(target.absolute().parent)
    except (OSError, sqlite3.Error) as error:
        raise HomeError(
            f"cannot back up to {target} ({getattr(error, 'strerror', error)}): no file was "
            "changed; check that folder, and the disk's free space"
        ) from error
    return identity.id


def restore_backup(
    home: Home, source: Path, ask: AskPassphrase | None = None
) -> tuple[str, Path | None]:
    """Return the node's id, and the folder where whatever the home held before was set aside."""
    _, files = _read_backup(source)
    if _ENCRYPTED_KEY in files:
        if ask is None:
            raise InputError(f"{source} is encrypted: give its passphrase")
        files[_KEY] = decrypt(files[_ENCRYPTED_KEY], ask())
    node_id, names = Identity(parse_key(files[_KEY])).id, (_KEY, *_USERS_FILES)
    with home.locked(), drafting(home.path) as folder:
        draft = folder / home.database_file.name
        try:
            _copy(source, draft)
            _check_sound(draft, node_id)
            with _open(draft) as copy:
                copy.execute("DROP TABLE backup")
                schema.mark_restored(copy)
                branch(copy)
            schema.sync_to_disk(draft)
            for name in files.keys() & names:
                write_private(folder / name, files[name])
        except (OSError, sqlite3.Error, DamagedError) as error:
            is_damaged = isinstance(error, DamagedError) or schema.is_damage(error)
            cause = "it is damaged" if is_damaged else getattr(error, "strerror", error)
            advice = "give another backup" if is_damaged else "check the disk's free space"
            raise HomeError(
                f"cannot restore {source} ({cause}): the home is as it was; {advice}"
            ) from error
        old = [*home.database_files(), *schema.copies_from_upgrades(home.database_file)]
        return node_id, swap(home.path, "replaced", [*old, *(home.path / name for name in names)])


def _read_backup(source: Path) -> tuple[str, dict[str, bytes]]:
    """The node's id, and the files by name."""
    if not source.is_file():
        raise InputError(f"{source} is not a file: give one that `p2pnode backup` wrote")
    try:
        with contextlib.closing(schema.read_only(source)) as database:
            schema.check_version(database, source)
            files = dict(database.execute("SELECT name, CAST(content AS BLOB) FROM backup"))
            if _ENCRYPTED_KEY in files:
                return schema.read_meta(database)["id"], files
        return Identity(parse_key(files[_KEY])).id, files
    except (sqlite3.Error, KeyError, ValueError, AttributeError):
        raise InputError(
            f"{source} is damaged or no backup: give a file that `p2pnode backup` wrote"
        ) from None


def _check_replaceable(target: Path, node_id: str, is_encrypted: bool) -> None:
    try:
        owner, files = _read_backup(target)
    except (InputError, HomeError):
        owner, files = "", {}
    if owner != node_id:
        raise InputError(f"{target} exists, and is no backup of this node: give another name")
    if _ENCRYPTED_KEY in files and not is_encrypted:
        raise InputError(f"{target} is encrypted: add --encrypt, or give another name")


def _check_nothing_lost(new: sqlite3.Connection, target: Path) -> None:
    """A later state of the same history lacks only what its owner took out. No other may lack."""
    with contextlib.closing(schema.read_only(target)) as old:
        if carries_on(new, old):
            return
        ratings, peers = (
            len(set(old.execute(query)).difference(new.execute(query)))
            for query in (
                "SELECT subject, time, score, count(*) OVER"
                " (PARTITION BY subject, time, score ROWS UNBOUNDED PRECEDING) FROM ratings",
                "SELECT id FROM peers",
            )
        )
    if ratings or peers:
        raise InputError(
            f"{target} holds what this node has lost (ratings: {ratings:,}, peers: {peers:,}), so "
            "it is kept: get that back with `p2pnode restore`, or back up under another name"
        )


def _copy_sound_database(home: Home, node_id: str, draft: Path) -> None:
    tally = read_tally(home.tally_file)  # First, since a running node goes on counting.
    try:
        if schema.is_blank(home.database_file):
            raise DamagedError("it is empty")
        schema.roll_back_journal(home.database_file)
        _copy_database(home, draft)
        if _check_sound(draft, node_id) < (tally or 0):
            raise DamagedError("its latest writes are missing")
    except (DamagedError, sqlite3.Error) as error:
        if isinstance(error, sqlite3.Error) and not schema.is_damage(error):
            raise
        raise DamagedError(
            f"{home.database_file} is damaged, so no backup was made or replaced: "
            "stop the node, and run `p2pnode restore FILE`"
        ) from error


def _copy_database(home: Home, draft: Path) -> None:
    try:
        _copy(home.database_file, draft)
    except sqlite3.OperationalError as error:
        if not getattr(error, "sqlite_errorname", "").startswith("SQLITE_IOERR_SHM"):
            raise
        # The home's disk is full, and even a reader needs room there if no node is running.
        with home.locked():
            for file in (home.database_file, home.wal_file):
                if file.exists():
                    shutil.copyfile(file, draft.with_name(file.name))
        _copy(draft.with_name(home.database_file.name), draft)


def _check_sound(draft: Path, node_id: str) -> int:
    """Return its count of commits. Raises `DamagedError`."""
    with _open(draft) as copy:
        version = schema.check_version(copy, draft)
        schema.check_content(copy, "integrity_check")
        if not version or schema.read_meta(copy).get("id", node_id) != node_id:
            raise DamagedError("it is empty, or another key's")
        commits = schema.commits(copy)
    with tempfile.TemporaryDirectory(dir=draft.parent) as scratch, decoding():
        if version < latest_format():  # Only an upgraded copy can be read.
            _copy(draft, draft := Path(scratch, draft.name))
            with _open(draft) as copy:
                copy.execute("BEGIN")
                migrate(copy, version)
                copy.execute("COMMIT")
        with contextlib.closing(SqliteStore(draft)) as store, store.transaction():
            Snapshot.load(store, Settings(), time.time())
            store.ratings()
    return commits


def _copy(source: Path, target: Path) -> None:
    schema.create_private(target)
    with contextlib.closing(schema.read_only(source)) as original, _open(target) as copy:
        original.backup(copy)


@contextlib.contextmanager
def _open(draft: Path) -> Iterator[sqlite3.Connection]:
    with contextlib.closing(sqlite3.connect(draft, isolation_level=None)) as database:
        database.execute("PRAGMA synchronous = OFF")  # It is synced once, when it is whole.
        database.execute("PRAGMA journal_mode = DELETE")  # One file, with nothing beside it.
        yield database


@contextlib.contextmanager
def _draft(parent: Path) -> Iterator[Path]:
    """In a locked folder. One that is not locked was left by a kill, and may hold a key."""
    for left in parent.glob(f"{_DRAFTS}*"):
        with contextlib.suppress(OSError), locked_folder(left):
            shutil.rmtree(left)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(None, _DRAFTS, parent)))
        with contextlib.suppress(OSError):  # Some network file systems have no such locks.
            stack.enter_context(locked_folder(folder))
        yield folder / "backup"
