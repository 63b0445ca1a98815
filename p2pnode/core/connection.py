"""One transport connection, as the core and its driver both see it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Message, encode_frame

from .context import Context

if TYPE_CHECKING:
    from .roster import Neighbour


class Connection:
    __slots__ = (
        "_io",
        "_is_listed",
        "closed",
        "endpoint",
        "heard",
        "link",
        "on_joined",
        "peer",
        "responded",
        "since",
        "subscribed",
        "unsent",
    )

    def __init__(self, io: Context, link: Link, endpoint: Endpoint | None = None) -> None:
        self._io = io
        self._is_listed = False
        self.link = link
        self.endpoint = endpoint  # Where the driver is to connect, if we dial.
        self.peer: Neighbour | None = None
        self.on_joined: Callable[[str | None], None] | None = None  # If it redeems an invitation.
        self.since = self.heard = io.clock
        self.responded = False  # Whether any byte has come in.
        self.subscribed = False  # Whether we asked for the other side's digest and interests.
        self.closed = False  # The driver sends what is left, and hangs up.
        self.unsent = 0  # Bytes of frames. The driver takes off what it has sent.

    def send(self, message: Message) -> None:
        self.send_frame(encode_frame(message))

    def send_frame(self, frame: bytes) -> None:
        if not self.closed:
            self.link.send_frame(frame)
            self.unsent += len(frame)
            self.flush()

    def flush(self) -> None:
        if not self._is_listed:
            self._is_listed = True
            self._io.ready.append(self)

    def take_output(self) -> tuple[bytes, int]:
        """Return bytes for the network, and what to take off `unsent` once they are sent."""
        self._is_listed = False
        return self.link.take_output(), self.unsent
