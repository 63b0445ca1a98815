"""A node's home: its key, its configuration and its database, owned by one process at a time."""

import contextlib
import fcntl
import logging
import os
import secrets
import tempfile
import tomllib
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.identity import KEY_BYTES, Identity

from ..errors import DamagedError, HomeError, HomeInUseError
from ..settings import check_settings
from ..store.schema import sync_to_disk
from ..store.sqlite import SqliteStore

log = logging.getLogger("p2pnode")


class Home:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or not path or "\0" in os.fspath(path):
            raise InputError(f"bad home {quote(path)}: give the path of a folder")
        self.path = Path(path).expanduser().absolute()
        self.key_file = self.path / "key"
        self.config_file = self.path / "config.toml"
        self.database_file = self.path / "node.db"

    def read_config(self) -> dict[str, Any]:
        try:
            with self._explaining():
                data = self.config_file.read_bytes() if self.config_file.exists() else b""
            # Editors on Windows add a byte-order mark, or save as UTF-16.
            encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
            return check_settings(tomllib.loads(data.decode(encoding)))
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{self.config_file}, line {line}: save the file as UTF-8") from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{self.config_file}: {error}: correct its TOML") from None
        except InputError as error:
            raise InputError(f"{self.config_file}: {error}") from None

    def read_identity(self) -> Identity:
        with self._explaining():
            text = self.key_file.read_bytes()
        try:
            return Identity(parse_key(text))
        except ValueError:
            raise HomeError(f"{self.key_file} is damaged: run `p2pnode restore FILE`") from None

    def write_key(self, seed: bytes) -> None:
        with self._explaining():
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Written aside with mode 0600 and then renamed, so that no crash leaves half a key.
            descriptor, temporary = tempfile.mkstemp(dir=self.path, prefix="key.")
            with os.fdopen(descriptor, "w") as file:
                file.write(f"{seed.hex()}\n")
                file.flush()
                os.fsync(descriptor)
            os.replace(temporary, self.key_file)
            sync_to_disk(self.path)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        with self._explaining():
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            try:
                # The system lifts this when the process dies, so no stale lock is ever left.
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise HomeInUseError(
                    f"the home {self.path} is already in use by another node: "
                    "stop that one, or use another home"
                ) from None
            with self._explaining():
                yield
        finally:
            os.close(folder)

    @contextlib.contextmanager
    def own(self) -> Iterator[tuple[Identity, SqliteStore]]:
        """Lock the home and open what is in it, creating it on first use."""
        with self.locked():
            if not self.key_file.exists():
                if self.database_file.exists():
                    raise HomeError(f"{self.key_file} is missing: run `p2pnode restore FILE`")
                self.write_key(secrets.token_bytes(KEY_BYTES))
            identity = self.read_identity()
            try:
                with contextlib.closing(SqliteStore(self.database_file, identity.id)) as store:
                    with store.transaction():
                        if store.meta("id") is None:
                            store.put_meta("id", identity.id)
                    yield identity, store
            except DamagedError as error:
                raise DamagedError(self._set_damage_aside()) from error
            if store.is_damaged:
                log.error("%s", self._set_damage_aside())

    def set_aside(self, label: str, *others: Path) -> Path | None:
        """Move the database and other files to a new folder in the home, if there are any."""
        database = [Path(f"{self.database_file}{ending}") for ending in ("", "-wal", "-shm")]
        present = [file for file in (*database, *others) if file.exists()]
        if not present:
            return None
        folder = Path(tempfile.mkdtemp(dir=self.path, prefix=f"{label}-{date.today()}-"))
        for file in present:
            file.rename(folder / file.name)
        return folder

    def _set_damage_aside(self) -> str:
        return (
            f"the database was damaged, and is set aside in {self.set_aside('damaged')}; the key "
            "is kept. Run `p2pnode restore FILE`, or start again to go on with an empty history"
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
