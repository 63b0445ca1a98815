"""A backup is one SQLite file: a copy of the database, with the key and the settings added."""

import contextlib
import re
import shutil
import sqlite3
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from p2pnode_protocol.errors import InputError
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.subjects import current_form

from ..core import Snapshot
from ..errors import DamagedError, DamagedRatingError, HomeError
from ..files.limits import ALLOWLIST, CONFIG, SECRET
from ..files.loading import read_bytes
from ..settings import Settings
from ..store import schema
from ..store.migrations import latest_format, migrate
from ..store.sqlite import SqliteStore
from .backup_files import draft_in, no_backup, pack, unpacked
from .home import Home, parse_key
from .passphrase import decrypt, encrypt
from .private_files import write_private
from .storage import decoding
from .swap import drafting, swap
from .tally import read_tally

AskPassphrase = Callable[[], str]

_KEY, _ENCRYPTED_KEY = "key", "key.scrypt-fernet"
_FILES = {_KEY: SECRET, "config.toml": CONFIG, "allowlist": ALLOWLIST}
# Which of a client's bans are the node's. Without it they would pass for the user's, for good.
_CLIENT_FILE = re.compile(r"clients/\w[\w.-]{0,63}/changes\.json", re.ASCII)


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
        with _replaceable(target, identity.id, is_encrypted=ask is not None) as former:
            files = {
                name: read_bytes(home.path / name, expected)
                for name, expected in _FILES.items()
                if (home.path / name).exists()
            }
            for file in home.path.glob("clients/*/changes.json"):
                files[file.relative_to(home.path).as_posix()] = file.read_bytes()
            if ask:
                files[_ENCRYPTED_KEY] = encrypt(files.pop(_KEY), ask())
            with draft_in(target.absolute().parent) as draft:
                _copy_sound_database(home, identity.id, draft)
                with _open(draft) as copy:
                    if former:
                        _check_nothing_lost(copy, former, target)
                    copy.execute(
                        "CREATE TABLE backup (name TEXT PRIMARY KEY, content BLOB NOT NULL)"
                    )
                    copy.executemany("INSERT INTO backup VALUES (?, ?)", files.items())
                whole = pack(draft) if target.suffix.lower() == ".gz" else draft
                schema.sync_to_disk(whole)
                whole.replace(target)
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
    with unpacked(source) as plain:
        return _restore(home, plain, source, ask)


def _restore(
    home: Home, plain: Path, source: Path, ask: AskPassphrase | None
) -> tuple[str, Path | None]:
    _, files = _read_backup(plain, source)
    if _ENCRYPTED_KEY in files:
        if ask is None:
            raise InputError(f"{source} is encrypted: give its passphrase")
        files[_KEY] = decrypt(files[_ENCRYPTED_KEY], ask())
    node_id = Identity(parse_key(files[_KEY])).id
    with home.locked(), drafting(home.path) as folder:
        draft = folder / home.database_file.name
        try:
            _copy(plain, draft)
            _check_sound(draft, node_id)
            with _open(draft) as copy:
                copy.execute("DROP TABLE backup")
                schema.mark_restored(copy)
            schema.sync_to_disk(draft)
            for name in files.keys() & _FILES.keys():
                write_private(folder / name, files[name])
            for name in filter(_CLIENT_FILE.fullmatch, map(str, files)):
                if not (file := home.path / name).exists():  # Or it is newer than the backup's.
                    for parent in (file.parent.parent, file.parent):
                        parent.mkdir(mode=0o700, exist_ok=True)
                    write_private(file, files[name])
        except (OSError, sqlite3.Error, DamagedError) as error:
            is_damaged = isinstance(error, DamagedError) or schema.is_damage(error)
            cause = "it is damaged" if is_damaged else getattr(error, "strerror", error)
            advice = "give another backup" if is_damaged else "check the disk's free space"
            raise HomeError(
                f"cannot restore {source} ({cause}): the home is as it was; {advice}"
            ) from error
        old = [*home.database_files(), *schema.copies_from_upgrades(home.database_file)]
        return node_id, swap(home.path, "replaced", [*old, *(home.path / name for name in _FILES)])


def _read_backup(plain: Path, source: Path) -> tuple[str, dict[str, bytes]]:
    """The node's id, and the files by name."""
    try:
        with contextlib.closing(schema.read_only(plain)) as database:
            schema.check_version(database, source)
            files = dict(database.execute("SELECT name, CAST(content AS BLOB) FROM backup"))
            if _ENCRYPTED_KEY in files:
                return schema.read_meta(database)["id"], files
        return Identity(parse_key(files[_KEY])).id, files
    except (sqlite3.Error, KeyError, ValueError, AttributeError):
        raise no_backup(source) from None


@contextlib.contextmanager
def _replaceable(target: Path, node_id: str, is_encrypted: bool) -> Iterator[Path | None]:
    """Yield the backup that is there now, if any, unpacked."""
    if not target.exists():
        yield None
        return
    with contextlib.ExitStack() as stack:
        try:
            plain = stack.enter_context(unpacked(target))
            owner, files = _read_backup(plain, target)
        except (InputError, HomeError):
            owner, files = "", {}
        if owner != node_id:
            raise InputError(f"{target} exists, and is no backup of this node: give another name")
        if _ENCRYPTED_KEY in files and not is_encrypted:
            raise InputError(f"{target} is encrypted: add --encrypt, or give another name")
        yield plain


def _check_nothing_lost(new: sqlite3.Connection, former: Path, target: Path) -> None:
    """A later state of the same history lacks only what its owner took out. No other may lack."""

    def lacking(query: str) -> int:
        had, has = (
            Counter((current_form(name), *rest) for name, *rest in database.execute(query))
            for database in (old, new)
        )
        return (had - has).total()

    with contextlib.closing(schema.read_only(former)) as old:
        if schema.carries_on(new, old):
            return
        ratings = lacking("SELECT subject, time, score FROM ratings")
        peers = lacking("SELECT id FROM peers")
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
    except DamagedRatingError as error:
        raise DamagedError(f"no backup was made or replaced, since {error}") from error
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
