"""Opening and ending connections, and giving up those that have gone silent."""

from collections.abc import Callable, Sequence
from functools import partial

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.channel import Channel
from p2pnode_protocol.errands import Errand
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Goodbye, Ping

from ..context import Context, Timer
from .circuit import Circuit
from .connection import Connection

ChannelMaker = Callable[[bool, Callable[[int], bytes]], Channel]

JUMP_SECONDS = 60.0  # Of the clock, when it is set or the machine has slept.
_SWEEP_SECONDS = 2.5


class Connections:
    """Owns every connection, and the circuits that carry some of them."""

    def __init__(
        self,
        io: Context,
        identity: Identity,
        make_channel: ChannelMaker,
        receive: Callable[[Connection, bytes], None],
        on_clock_jump: Callable[[], None],
    ) -> None:
        self._io = io
        self._identity = identity
        self._make_channel = make_channel
        self._receive = receive
        self._on_clock_jump = on_clock_jump
        self._session = io.random.randbytes(8)  # Tells a restarted peer from a second link.
        self._all: dict[Connection, None] = {}
        self._handshakes: dict[Connection, None] = {}  # Inbound, and not yet kept.
        self._circuits: dict[Connection, Circuit] = {}  # By the connection inside.
        self._sweep: Timer | None = None
        self._epoch = 0.0  # The time less the steady clock, at the last sweep.
        self._dials: list[Connection] = []
        self._ready: list[Connection] = []
        self._ready_inside: list[Connection] = []

    def take_output(self) -> tuple[Sequence[Connection], Sequence[Connection]]:
        while self._ready_inside:
            if circuit := self._circuits.get(self._ready_inside.pop()):
                circuit.carry()
        if not (self._dials or self._ready):
            return (), ()
        taken = self._dials[:], self._ready[:]
        del self._dials[:], self._ready[:]
        return taken

    def stop(self) -> None:
        for connection in [*self._circuits, *self._all]:  # A goodbye needs its circuit.
            self.close(connection, "stopping")

    def dial(
        self,
        node_id: str,
        through: Endpoint | Connection,
        errand: Errand | None = None,
        secret: bytes | None = None,
    ) -> Connection:
        """`through` is an endpoint, or a connection that a relay has made a circuit of."""
        channel = self._make_channel(True, self._io.random.randbytes)
        link = Link(self._identity, channel, self._session, node_id, secret, errand=errand)
        if isinstance(through, Connection):
            return self._open(link, through)
        connection = self._open(link)
        connection.endpoint, connection.remote = through, through.host
        self._dials.append(connection)
        return connection

    def accept(self, remote: str | None = None, circuit: Connection | None = None) -> Connection:
        if len(self._handshakes) >= limits.HANDSHAKES:
            self.refuse(next(iter(self._handshakes)), "busy", "handshakes")
        channel = self._make_channel(False, self._io.random.randbytes)
        connection = self._open(Link(self._identity, channel, self._session), circuit)
        connection.remote = remote
        self._handshakes[connection] = None
        return connection

    def keep(self, connection: Connection) -> None:
        """It is a link or a circuit from now on."""
        self._handshakes.pop(connection, None)
        connection.is_kept, connection.since = True, self._io.clock
        if not connection.link.dialler:
            connection.welcome()

    def kept_on_sockets(self) -> list[Connection]:
        return [one for one in self._all if one.is_kept and not one.via]

    def count_circuits(self, relay: str) -> int:
        return sum(inner.via == relay for inner in self._circuits)

    def refuse(self, connection: Connection, reason: str, counted_as: str = "") -> None:
        self._io.counters[f"refused.{counted_as or reason}"] += 1
        self.close(connection, reason)

    def close(self, connection: Connection, reason: str, *, say_why: bool = True) -> None:
        if connection.closed:
            return
        if say_why:
            connection.send(Goodbye(reason))
        connection.closed = True
        connection.flush()
        del self._all[connection]
        self._handshakes.pop(connection, None)
        if circuit := self._circuits.pop(connection, None):
            circuit.end()
        attendant, connection.attendant = connection.attendant, None
        if attendant:
            attendant.on_closed(connection, reason, say_why)

    def _open(self, link: Link, outer: Connection | None = None) -> Connection:
        connection = Connection(link, self._io.clock, self._ready_inside if outer else self._ready)
        self._all[connection] = None
        connection.flush()
        if outer:
            self.keep(outer)
            connection.via, connection.relay_host = outer.link.peer_id, outer.remote
            circuit = Circuit(outer, connection, self._receive, partial(self.close, say_why=False))
            outer.attendant = self._circuits[connection] = circuit
        if self._sweep is None and not self._io.reliable:
            self._epoch = self._io.time - self._io.clock
            self._sweep = self._io.after(_SWEEP_SECONDS, self._probe)
        return connection

    def _probe(self) -> None:
        before, self._epoch = self._epoch, self._io.time - self._io.clock
        if abs(self._epoch - before) > JUMP_SECONDS:
            self._on_clock_jump()
        for connection in list(self._all):
            silence = self._io.clock - (
                connection.heard if connection.is_kept else connection.since
            )
            limit = limits.DEAD_SECONDS if connection.is_kept else limits.HANDSHAKE_SECONDS
            if silence > limit and not connection.closed:
                self._io.counters["closed.timeout"] += 1
                self.close(connection, "timeout")
            elif connection.is_link and silence > limits.QUIET_SECONDS:
                connection.send(Ping(0))  # It keeps a circuit under the link alive as well.
        self._sweep = self._io.after(_SWEEP_SECONDS, self._probe) if self._all else None
