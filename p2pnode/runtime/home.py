"""A node's home: its key, its configuration and its database, owned by one process at a time."""

import contextlib
import logging
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.identity import KEY_BYTES, Identity

from ..errors import DamagedError, HomeError, HomeInUseError
from ..files.limits import SECRET
from ..files.loading import read_bytes
from ..files.toml_text import read_config
from ..settings import FOR_RUN, check_settings
from ..store import schema
from ..store.sqlite import SqliteStore
from .private_files import locked_folder, write_private
from .storage import decoding
from .swap import drafting, finish_swap, is_swapping, swap
from .tally import NEW, keeping_tally, read_tally, write_tally

log = logging.getLogger("p2pnode")


class Home:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or not path or "\0" in os.fspath(path):
            raise InputError(f"bad home {quote(path)}: give the path of a folder")
        self.path = Path(path).expanduser().absolute()
        self.key_file = self.path / "key"
        self.config_file = self.path / "config.toml"
        self.database_file = self.path / "node.db"
        self.tally_file = self.path / "node.db-tally"
        self.wal_file = self.path / "node.db-wal"

    def read_config(self, *, for_run: bool = False) -> dict[str, Any]:
        self.recover()
        with self._explaining():
            given = read_config(self.config_file) if self.config_file.exists() else {}
        try:
            checked = check_settings(given, for_run=True)
        except InputError as error:
            raise InputError(f"{self.config_file}: {error}") from None
        return {name: value for name, value in checked.items() if for_run or name not in FOR_RUN}

    def read_identity(self) -> Identity:
        try:
            with self._explaining():
                return Identity(parse_key(read_bytes(self.key_file, SECRET)))
        except ValueError:
            raise HomeError(f"{self.key_file} is damaged: run `p2pnode restore FILE`") from None

    def write_key(self, seed: bytes) -> None:
        with self._explaining():
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not self.database_file.exists():
                write_tally(self.tally_file, NEW)
            write_private(self.key_file, f"{seed.hex()}\n".encode())

    def database_files(self) -> list[Path]:
        endings = ("", "-wal", "-shm", "-journal")
        return [*(Path(f"{self.database_file}{ending}") for ending in endings), self.tally_file]

    def recover(self) -> None:
        """Finish what a kill interrupted. Call it before reading a file without the lock."""
        with self._explaining():
            if is_swapping(self.path):
                with self.locked():
                    pass

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        with self._explaining(), contextlib.ExitStack() as stack:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                stack.enter_context(locked_folder(self.path))
            except BlockingIOError:
                raise HomeInUseError(
                    f"the home {self.path} is already in use by another node: "
                    "stop that one, or use another home"
                ) from None
            if folder := finish_swap(self.path):
                log.warning("finished setting the home's former files aside, in %s", folder)
            yield

    @contextlib.contextmanager
    def own(self) -> Iterator[tuple[Identity, SqliteStore]]:
        """Lock the home and open what is in it, creating it on first use.

        Raises `DamagedError` once for each loss, and for damage that the block raises.
        """
        with self.locked():
            if not self.key_file.exists():
                if self.database_file.exists():
                    raise HomeError(f"{self.key_file} is missing: run `p2pnode restore FILE`")
                self.write_key(secrets.token_bytes(KEY_BYTES))
            identity, tally = self.read_identity(), read_tally(self.tally_file)
            try:
                with contextlib.closing(self._open_store(identity.id, tally)) as store:
                    with store.transaction():
                        lost = (tally or 0) - store.commits()
                    if lost <= 0:
                        with self._using(store, identity.id):
                            yield identity, store
            except DamagedError as error:
                raise DamagedError(self._set_damage_aside()) from error
            if lost > 0:
                write_tally(self.tally_file, NEW)
                raise DamagedError(
                    f"the database is damaged: its latest writes are missing ({lost:,}), as when "
                    f"{self.wal_file} is lost. Put that back, or run `p2pnode restore FILE`, or "
                    "start again to go on without them"
                )
            if store.is_damaged:
                log.error("%s", self._set_damage_aside())
            elif not self.wal_file.exists():
                self.tally_file.unlink(missing_ok=True)

    def _open_store(self, node_id: str, tally: int | None) -> SqliteStore:
        path = self.database_file
        if tally != NEW and (schema.is_blank(path) or (not tally and schema.has_no_tables(path))):
            raise DamagedError("it is missing or empty")
        with decoding():  # An upgrade reads the values.
            return SqliteStore(path, node_id)

    @contextlib.contextmanager
    def _using(self, store: SqliteStore, node_id: str) -> Iterator[None]:
        with store.transaction():
            if store.meta("id") is None:
                store.put_meta("id", node_id)
        with store.transaction():
            commits = store.commits()
        is_there = True

        def on_commit(commits: int) -> None:
            nonlocal is_there
            note(commits)
            if is_there and not (is_there := os.path.exists(self.database_file)):
                advice = "save the history with `p2pnode export` before the node stops"
                log.error("%s was deleted or moved: %s", self.database_file, advice)

        with keeping_tally(self.tally_file, commits) as note:
            store.on_commit = on_commit
            try:
                yield
            finally:
                store.close()  # Waits for a transaction under way, which still needs the tally.

    def _set_damage_aside(self) -> str:
        files = self.database_files()
        what = "damaged" if self.database_file.exists() else "missing"
        if not any(file.exists() for file in files[:-1]):
            self.tally_file.unlink(missing_ok=True)
        with drafting(self.path) as draft:
            write_tally(draft / self.tally_file.name, NEW)
            folder = swap(self.path, "damaged", files)
        place = f", and what is left of it is set aside in {folder}" if folder else ""
        return (
            f"the database was {what}{place}; the key is kept. "
            "Run `p2pnode restore FILE`, or start again to go on with an empty history"
        )

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = "it is not a folder" if self.path.is_file() else error.strerror
            raise HomeError(
                f"cannot use {error.filename or self.path} ({cause}): check it, or use another home"
            ) from error


def parse_key(content: bytes) -> bytes:
    """The seed in a key file. Raises `ValueError` if it holds anything else."""
    seed = bytes.fromhex(content.decode())
    if len(seed) != KEY_BYTES:
        raise ValueError("not a seed")
    return seed
