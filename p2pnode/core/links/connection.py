"""A transport connection, and the line to a node that outlives each of its connections."""

import math
from collections.abc import Iterator

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Message, encode_frame

from ..context import Timer
from ..work import Pending


class Connection:
    """Owns its bytes. The driver carries them, and `Links` opens and ends it."""

    __slots__ = (
        "_is_listed",
        "_ready",
        "closed",
        "endpoint",
        "heard",
        "line",
        "link",
        "responded",
        "since",
        "unsent",
    )

    def __init__(
        self, link: Link, endpoint: Endpoint | None, clock: float, ready: list["Connection"]
    ) -> None:
        self._ready = ready  # Where the driver finds those with bytes to send, or closed.
        self._is_listed = False
        self.link = link
        self.endpoint = endpoint  # Where the driver is to connect, if we dial.
        self.line: Line | None = None
        self.since = self.heard = clock
        self.responded = False  # Whether any byte has come in.
        self.closed = False  # The driver sends what is left, and hangs up.
        self.unsent = 0  # Bytes of frames.

    @property
    def is_retry(self) -> bool:
        """Whether it dials a node that is known to be offline."""
        return self.line is not None and self.line.error is not None

    def receive(self, data: bytes, clock: float) -> Iterator[Message | None]:
        """Even no bytes show that somebody is there. Raises `ProtocolError`."""
        self.responded = True
        for message in self.link.receive(data):
            self.heard = clock
            yield message

    def send(self, message: Message) -> None:
        self.send_frame(encode_frame(message))

    def send_frame(self, frame: bytes) -> None:
        if not self.closed:
            self.link.send_frame(frame)
            self.unsent += len(frame)
            if not self._is_listed:
                self.flush()

    def flush(self) -> None:
        if not self._is_listed:
            self._is_listed = True
            self._ready.append(self)

    def take_output(self) -> tuple[bytes, int]:
        """Return bytes for the network, and the count to give `sent` once they have left."""
        self._is_listed = False
        return self.link.take_output(), self.unsent

    def sent(self, count: int) -> None:
        self.unsent -= count


class Line:
    """The way to one node, linked or not. Only `Links` changes it."""

    __slots__ = (
        "backoff",
        "clock_offset",
        "cloned_at",
        "connection",
        "dialling",
        "endpoint",
        "error",
        "id",
        "is_peer",
        "name",
        "pings",
        "redial",
        "sessions",
        "told_cloned_at",
    )

    def __init__(self, node_id: str) -> None:
        self.id = node_id
        self.name: str | None = None
        self.is_peer = False  # Or else a stranger that an open node answers.
        self.endpoint: Endpoint | None = None
        self.connection: Connection | None = None  # The open link.
        self.dialling: Connection | None = None
        self.redial: Timer | None = None
        self.backoff = 0.0
        self.error: str | None = None  # Set while it is known to be offline.
        self.pings: dict[int, Pending[None]] = {}
        self.clock_offset: float | None = None  # How far its clock is ahead of ours, while linked.
        self.sessions: tuple[bytes, ...] = ()  # Of its last few runs.
        self.cloned_at = (
            self.told_cloned_at
        ) = -math.inf  # When it, and we, were seen running twice.

    def __str__(self) -> str:
        return f"{self.name!r} ({self.id[:8]})" if self.name else self.id[:8]

    @property
    def is_expected(self) -> bool:
        """Whether a link is being made that we have no reason to doubt, and so wait for."""
        return self.dialling is not None and self.error is None
