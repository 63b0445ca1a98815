"""What the home keeps of each client: a folder with its settings, and what we changed in it."""

import contextlib
import dataclasses
import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from p2pnode_protocol.checks import check_text
from p2pnode_protocol.errors import InputError, quote

from ..errors import HomeError
from ..files.allowlist import version_of
from ..results import Client, ClientState
from ..runtime.private_files import locked_folder, write_private

KINDS = ("qbittorrent", "transmission")
_FOLDER = "clients"
_NAME = re.compile(r"\w[\w.-]{0,63}", re.ASCII)


@dataclasses.dataclass(frozen=True)
class Access:
    """How to reach a client, and what to do there."""

    kind: str
    url: str
    user: str | None = None
    password: str | None = dataclasses.field(default=None, repr=False)
    observe: bool = False
    interests: bool = True
    serve_at: str | None = None  # Where Transmission can fetch its list from us.
    is_leaving: bool = False  # It goes once our bans are lifted.


class Record:
    """Owns one client's folder. Only the holder of its lock talks to the client."""

    def __init__(self, home: Path, name: str) -> None:
        if not _NAME.fullmatch(name):
            raise InputError(f"bad name {quote(name)}: give letters, digits, dots and dashes")
        self.name = name
        self.folder = home / _FOLDER / name
        self.access_file = self.folder / "access.json"
        self._refusal_file = self.folder / "refused"
        self._changes_file = self.folder / "changes.json"

    def access(self) -> Access:
        try:
            access = Access(**self._read(self.access_file))
            if access.kind not in KINDS or check_url(access.url) != access.url:
                raise ValueError
        except (TypeError, ValueError):
            raise HomeError(f"{self.access_file} is damaged: add the client again") from None
        return access

    def version(self) -> object:
        """It changes with the access, and with a refusal, which is lifted only after that."""
        return version_of(self.access_file), version_of(self._refusal_file)

    def put_access(self, access: Access, *, is_new: bool = False) -> None:
        self._write(self.access_file, dataclasses.asdict(access))
        if is_new:
            self._refusal_file.unlink(missing_ok=True)

    def refusal(self) -> str | None:
        """Why the client turned our password down. It outlasts a restart, so none is retried."""
        return str(self._read(self._refusal_file).get("why", "")) or None

    def put_refusal(self, why: str) -> None:
        self._write(self._refusal_file, {"why": why})

    def changes(self) -> dict[str, Any]:
        return self._read(self._changes_file)

    def put_changes(self, changes: dict[str, Any]) -> None:
        """It is on disk before the client is changed, so no crash can lose track of a ban."""
        self._write(self._changes_file, changes)

    def describe(self, state: ClientState, error: str | None = None) -> Client:
        try:
            access, bans = self.access(), len(self.changes().get("bans", ()))
            if refusal := self.refusal():
                state, error = "refused", refusal
        except HomeError as damage:
            return Client(self.name, "", "", False, "offline", str(damage))
        state = "leaving" if access.is_leaving and state != "refused" else state
        return Client(self.name, access.kind, access.url, access.observe, state, error, bans=bans)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Raises `BlockingIOError` if another has it, and `FileNotFoundError` if it is gone."""
        with locked_folder(self.folder):
            yield

    def delete(self) -> None:
        self.access_file.unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            return dict(json.loads(path.read_bytes()))
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, TypeError, RecursionError):
            advice = f"run `p2pnode client remove --force {self.name}`, and add it again"
            raise HomeError(f"cannot read {path}: {advice}") from None

    def _write(self, path: Path, content: dict[str, Any]) -> None:
        try:
            for folder in (self.folder.parent, self.folder) if path == self.access_file else ():
                folder.mkdir(mode=0o700, exist_ok=True)
            write_private(path, json.dumps(content).encode())
        except OSError as error:
            raise HomeError(f"cannot write {path} ({error.strerror}): check the disk") from error


def all_records(home: Path) -> list[Record]:
    names = sorted(path.parent.name for path in (home / _FOLDER).glob("*/access.json"))
    return [Record(home, name) for name in names if _NAME.fullmatch(name)]


def forgotten_names(home: Path) -> list[str]:
    """Of the clients whose bans a restore has brought back, without the way to reach them."""
    names = {path.parent.name for path in (home / _FOLDER).glob("*/changes.json")}
    return sorted(filter(_NAME.fullmatch, names - {one.name for one in all_records(home)}))


def check_url(value: object) -> str:
    text = check_text(value, "URL", 2048)
    if "@" in text:
        raise InputError("the URL holds a name or a password: leave them out, and give --user")
    text = f"http://127.0.0.1:{text}" if text.isdigit() else text
    try:
        parts = urlsplit(text if "://" in text else f"http://{text}")
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if not (is_sound and text.isprintable() and " " not in text):
        raise InputError(f"bad URL {quote(text)}: give one like http://127.0.0.1:8080")
    return f"{parts.scheme}://{parts.netloc.lower()}{parts.path.rstrip('/')}"
