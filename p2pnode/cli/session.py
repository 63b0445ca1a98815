"""Reaching the home's node: the running one, or else one opened for this command alone."""

import contextlib
import re
import time
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol, TypeVar

import click

from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.ratings import Rating

from ..errors import HomeInUseError
from ..results import Peer
from ..runtime.control.client import ControlClient
from .output import note

T = TypeVar("T")

_PATIENCE_SECONDS = 15.0  # For a node that is starting or stopping, or another command.
_CATCH_UP_SECONDS = 1.5
_SHORT_ID = re.compile("[a-z2-7]{8,55}")

text_option = click.option(
    "--text",
    "as_text",
    is_flag=True,
    help="Take SUBJECT as plain text, even if a peer has that name.",
)


class Session(Protocol):
    def call(self, returns: type[T], name: str, /, **arguments: object) -> T:
        """Make the `Node` call of this name."""


@contextlib.contextmanager
def open_session(home: Path, *, dials: bool = False) -> Iterator[Session]:
    """`dials` lets a node that is opened just for this command link with its peers."""
    with contextlib.ExitStack() as stack:
        is_new = not (home / "key").exists() and not any(home.glob(".swap-*/key"))
        for is_last in attempts():
            session: Session
            if client := ControlClient.connect(home):
                session = stack.enter_context(contextlib.closing(client))
                break
            from .direct import open_directly

            try:
                session = stack.enter_context(open_directly(home, dials))
                break
            except HomeInUseError:
                if is_last:
                    raise
        yield session
    if is_new:
        note(f"Created a new node in {home}.")


def attempts(seconds: float = _PATIENCE_SECONDS) -> Iterator[bool]:
    """Pace the tries at a home that is held briefly; yield whether this is the last."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        yield False
        time.sleep(0.05)
    yield True


def is_running(session: Session) -> bool:
    return isinstance(session, ControlClient)


def catch_up(session: Session) -> None:
    """Friends may have news of those who are offline now. A running node has it already."""
    if not is_running(session):
        session.call(list[Peer], "reach_peers", timeout=_CATCH_UP_SECONDS)


class PeerNames:
    """On the command line, a peer's local name stands for its id, and so does a short id."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.names = {peer.id: peer.name for peer in session.call(list[Peer], "peers") if peer.name}

    def resolve(self, given: str, as_text: bool = False) -> str:
        name = unicodedata.normalize("NFC", given).strip()
        found = [peer_id for peer_id, known in self.names.items() if known == name]
        if not found and _SHORT_ID.fullmatch(name):
            with contextlib.suppress(InputError):  # The running node is an older one.
                found = self._session.call(list[str], "find_nodes", prefix=name)
        return found[0] if len(found) == 1 and not as_text else given

    def resolve_rated(self, given: str, as_text: bool) -> str:
        """As `resolve`, unless it is the text that has been rated, and not the node."""
        subject = self.resolve(given, as_text)
        if subject != given and self._session.call(list[Rating], "history", subject=given):
            if not self._session.call(list[Rating], "history", subject=subject):
                return given
            note(f"The text {quote(given)} has been rated too: give --text to mean that.")
        return subject

    def name(self, node_id: str) -> str:
        return self.names.get(node_id, node_id[:8])

    def describe(self, subject: str) -> str:
        return f"{self.names[subject]} ({subject[:8]})" if subject in self.names else subject

    def short(self, node_id: str) -> str:
        return self.describe(node_id) if node_id in self.names else node_id[:8]
