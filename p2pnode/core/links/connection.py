"""A connection: on a socket of the driver's, or inside a circuit through a relay."""

from collections.abc import Iterator

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Message, encode_frame

from ..work import Pending


class Attendant:
    """Whoever a connection is for. It is told what happens there."""

    __slots__ = ()

    def on_response(self, connection: "Connection") -> None:
        """Somebody is at the other end."""

    def on_message(self, connection: "Connection", message: Message) -> None:
        raise ProtocolError("out-of-turn", type(message).__name__)

    def on_closed(self, connection: "Connection", reason: str, is_ours: bool) -> None:
        """`is_ours` if this node has ended it."""


class Inbox(Attendant):
    """Owns an errand's one reply: a message, or else why the connection ended."""

    def __init__(self, connection: "Connection") -> None:
        self.reply: Pending[Message | str] = Pending()
        connection.attendant = self
        if connection.closed:
            self.reply.succeed("closed")

    def on_message(self, connection: "Connection", message: Message) -> None:
        if self.reply.is_done:
            raise ProtocolError("out-of-turn", type(message).__name__)
        self.reply.succeed(message)

    def on_closed(self, connection: "Connection", reason: str, is_ours: bool) -> None:
        self.reply.succeed(reason)


class Connection:
    """Owns its bytes. The driver or a circuit carries them, and `Connections` opens and ends it."""

    __slots__ = (
        "_is_listed",
        "_ready",
        "attendant",
        "closed",
        "endpoint",
        "heard",
        "is_kept",
        "is_link",
        "is_peer",
        "is_public_only",
        "is_retry",
        "link",
        "relay_host",
        "remote",
        "responded",
        "since",
        "unsent",
        "via",
    )

    def __init__(self, link: Link, clock: float, ready: list["Connection"]) -> None:
        self._ready = ready  # Where its carrier finds those with bytes to send, or closed.
        self._is_listed = False
        self.link = link
        self.attendant: Attendant | None = None
        self.endpoint: Endpoint | None = None  # Where the driver is to connect, if we dial.
        self.is_public_only = False  # Whether that name must lead to an address on the internet.
        self.is_retry = False  # Whether the last dial of that endpoint failed.
        self.remote: str | None = None  # The host at the other end, where that is known.
        self.via: str | None = None  # The relay that carries it.
        self.relay_host: str | None = None
        self.is_kept = False  # A link or a circuit, which lasts for as long as it is used.
        self.is_link = False
        self.is_peer = False  # Whether it is the link with an added peer.
        self.since = self.heard = clock
        self.responded = False  # Whether any byte has come in.
        self.closed = False  # Its carrier sends what is left, and hangs up.
        self.unsent = 0  # Bytes of frames.

    def receive(self, data: bytes, clock: float) -> Iterator[Message | None]:
        """Even no bytes show that somebody is there. Raises `ProtocolError`."""
        if not self.responded:
            self.responded = True
            if self.attendant:
                self.attendant.on_response(self)
        for message in self.link.receive(data):
            self.heard = clock
            yield message

    def welcome(self) -> None:
        if not self.closed:
            self.link.welcome()
            self.flush()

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
