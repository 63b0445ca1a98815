"""One end of a circuit: a whole connection's bytes, carried as messages on another to a relay."""

from collections.abc import Callable

from p2pnode_protocol import limits
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.messages import Carried, Credit, Message

from .connection import Attendant, Connection

_CHUNK_BYTES = 16 * limits.KIB


def cost_of(message: Carried) -> int:
    return len(message.data) + limits.CARRIED_OVERHEAD


class Circuit(Attendant):
    """Owns the bytes that wait for credit. It is to its inner connection what a socket would be."""

    def __init__(
        self,
        outer: Connection,
        inner: Connection,
        receive: Callable[[Connection, bytes], None],
        close: Callable[[Connection, str], None],
    ) -> None:
        self._outer = outer
        self._inner = inner
        self._receive = receive
        self._close = close
        self._credit = limits.CIRCUIT_WINDOW
        self._taken = 0  # Since we last gave credit.
        self._waiting = memoryview(b"")
        self._counted = 0  # Of the inner connection's unsent bytes, those that are waiting here.

    def on_message(self, connection: Connection, message: Message) -> None:
        if type(message) is Carried:
            self._taken += cost_of(message)
            if self._taken >= limits.CIRCUIT_CREDIT:
                connection.send(Credit(self._taken))
                self._taken = 0
            self._receive(self._inner, message.data)
        elif type(message) is Credit and self._credit + message.amount <= limits.CIRCUIT_WINDOW:
            self._credit += message.amount
            self.carry()
        else:
            raise ProtocolError("out-of-turn", type(message).__name__)

    def on_closed(self, connection: Connection, reason: str, is_ours: bool) -> None:
        # Not the relay's own reason, which would pass for the peer's.
        self._close(self._inner, "circuit-closed")

    def carry(self) -> None:
        """Send what the inner connection has, as far as the credit goes."""
        while self._credit > limits.CARRIED_OVERHEAD:
            if not self._waiting:
                self._inner.sent(self._counted)
                data, self._counted = self._inner.take_output()
                self._waiting = memoryview(data)
                if not data:
                    return
            size = min(self._credit - limits.CARRIED_OVERHEAD, _CHUNK_BYTES)
            message, self._waiting = Carried(bytes(self._waiting[:size])), self._waiting[size:]
            self._credit -= cost_of(message)
            self._outer.send(message)

    def end(self) -> None:
        """The inner connection has closed."""
        self.carry()
        self._close(self._outer, "closed")
