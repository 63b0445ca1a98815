"""Keeps one link with each peer: dialling, backing off, duplicates and dead connections."""

import logging
import math
from collections.abc import Callable, Sequence

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.channel import Channel
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Clock, Cloned, Goodbye, Ping

from ..context import Context, Timer
from ..work import Pending
from .connection import Connection, Line
from .reasons import explain
from .warnings import about_peer, is_far_off, is_recent

log = logging.getLogger("p2pnode")

ChannelMaker = Callable[[bool, Callable[[int], bytes]], Channel]

_FIRST_BACKOFF, _BACKOFF_GROWTH, _LAST_BACKOFF = 0.1, 1.4, 20.0
_STEADY_SECONDS = 5.0  # A link that dies sooner does not reset the back-off.
_SWEEP_SECONDS = 2.5
_SESSIONS_KEPT = 4
_JUMP_SECONDS = 60.0  # Of the clock, when it is set or the machine has slept.


class Links:
    """Owns every connection and every line, and makes each change to their state."""

    def __init__(
        self,
        io: Context,
        identity: Identity,
        make_channel: ChannelMaker,
        on_linked: Callable[[Line], None],
        on_lost: Callable[[Line], None],
    ) -> None:
        self._io = io
        self._identity = identity
        self._make_channel = make_channel
        self._on_linked = on_linked  # It has a new connection, perhaps in place of another.
        self._on_lost = on_lost  # It has none left, and none is being dialled.
        self._session = io.random.randbytes(8)  # Tells a restarted peer from a second link.
        self._connections: dict[Connection, None] = {}
        self._handshakes: dict[Connection, None] = {}
        self._visits: dict[Connection, Pending[str | None]] = {}
        self._peers: dict[str, Line] = {}
        self._strangers: dict[str, Line] = {}
        self._sweep: Timer | None = None
        self._pings = 0
        self._epoch = 0.0  # The time less the steady clock, at the last sweep.
        self._warned: dict[str, float] = {}
        self._is_dialling = False
        self._dials: list[Connection] = []
        self._ready: list[Connection] = []

    def take_output(self) -> tuple[Sequence[Connection], Sequence[Connection]]:
        if not (self._dials or self._ready):
            return (), ()
        taken = self._dials[:], self._ready[:]
        del self._dials[:], self._ready[:]
        return taken

    def start_dialling(self) -> None:
        """Dial every unlinked peer now, whatever its back-off."""
        self._is_dialling = True
        for line in self._peers.values():
            line.backoff = 0.0
            self._dial(line)

    def stop(self) -> None:
        self._is_dialling = False
        for connection in list(self._connections):
            self.close(connection, "stopping")

    def keep(self, node_id: str, name: str | None, endpoint: Endpoint | None) -> Line:
        """Keep a link with this peer from now on."""
        line = self._peers.get(node_id) or self._strangers.pop(node_id, None) or Line(node_id)
        self._peers[node_id] = line
        line.is_peer, line.name, line.endpoint = True, name, endpoint
        if line.dialling and line.dialling.endpoint != endpoint:
            self._abandon_dial(line)
        line.backoff, line.error = 0.0, None
        self._dial(line)
        return line

    def drop(self, node_id: str) -> None:
        line = self._peers.pop(node_id)
        self._warned.pop(node_id, None)
        line.is_peer, line.endpoint = False, None
        self._io.cancel(line.redial)
        for connection in (line.dialling, line.connection):
            if connection:
                self.close(connection, "removed")

    def reach(self, line: Line) -> Pending[None]:
        """Done once all that the node has sent is here, or it proves to be offline."""
        reached: Pending[None] = Pending()
        if line.connection or line.dialling:
            self._pings += 1
            line.pings[self._pings] = reached
            if line.connection:
                line.connection.send(Ping(self._pings))
        else:
            reached.succeed(None)
        return reached

    def on_pong(self, line: Line, number: int) -> None:
        if reached := line.pings.pop(number, None):
            reached.succeed(None)

    def on_clock(self, line: Line, message: Clock) -> None:
        was_far_off = is_far_off(line.clock_offset)
        line.clock_offset = message.milliseconds / 1000 - self._io.time
        if is_far_off(line.clock_offset) and not was_far_off:
            self._warn(line)
        if message.asks and line.connection:
            self._show_clock(line.connection, asks=False)

    def on_cloned(self, line: Line) -> None:
        is_news = not is_recent(line.told_cloned_at, self._io.clock)
        line.told_cloned_at = self._io.clock
        if is_news:
            self._warn(line)

    def accept(self) -> Connection:
        if len(self._handshakes) >= limits.HANDSHAKES:
            self.refuse(next(iter(self._handshakes)), "busy", "handshakes")
        connection = self._open()
        self._handshakes[connection] = None
        return connection

    def visit(self, node_id: str, endpoint: Endpoint, secret: bytes) -> Pending[str | None]:
        """Show an invitation's secret, on a connection of its own. Gives why that failed."""
        outcome = self._visits[self._open(node_id, endpoint, secret)] = Pending()
        return outcome

    def end_visit(self, connection: Connection) -> None:
        """Tell a guest that its invitation was good."""
        if not connection.closed:
            connection.link.welcome()
            self.close(connection, "joined")

    def admit(self, connection: Connection) -> None:
        """Open the link that a peer, or a stranger, has dialled."""
        node_id = connection.link.peer_id
        line = self._peers.get(node_id) or self._strangers.get(node_id)
        if line is None:
            if len(self._strangers) >= limits.STRANGERS:
                self.refuse(connection, "busy", "strangers")
                return
            line = self._strangers[node_id] = Line(node_id)
        self._adopt(connection, line)

    def refuse(self, connection: Connection, reason: str, counted_as: str = "") -> None:
        self._io.counters[f"refused.{counted_as or reason}"] += 1
        self.close(connection, reason)

    def on_welcome(self, connection: Connection) -> None:
        if visit := self._visits.pop(connection, None):
            self.close(connection, "joined")
            visit.succeed(None)
        elif connection.line:
            self._adopt(connection, connection.line)

    def close(self, connection: Connection, reason: str, *, say_why: bool = True) -> None:
        if connection.closed:
            return
        if say_why:
            connection.send(Goodbye(reason))
        connection.closed = True
        connection.flush()
        del self._connections[connection]
        self._handshakes.pop(connection, None)
        if visit := self._visits.pop(connection, None):
            visit.succeed(reason)
        line = connection.line
        if line and reason == "cloned" and not say_why:  # The peer's word, and not ours.
            self.on_cloned(line)
        if line is None or connection not in (line.connection, line.dialling):
            return
        if line.connection is connection:
            line.connection = None
            if self._io.clock - connection.since > _STEADY_SECONDS:
                line.backoff = 0.0
        else:
            line.dialling = None
        if not (line.connection or line.dialling):
            self._lose(line, reason)

    def _adopt(self, connection: Connection, line: Line) -> None:
        """Make an authenticated connection the line's link, unless it has a better one."""
        old = line.connection
        if old and self._outranks(old.link, connection.link):
            old.send(Ping(0))  # If the old link is in fact dead, this brings that out.
            self.close(connection, "duplicate")
            return
        session = connection.link.peer_session
        # A restart begins a new session. Only a second copy comes back with an earlier one.
        is_clone = bool(old and session != old.link.peer_session and session in line.sessions)
        if old and is_clone and not self._takes_over(line, old, connection):
            return
        line.sessions = (*[one for one in line.sessions if one != session], session)[
            -_SESSIONS_KEPT:
        ]
        self._handshakes.pop(connection, None)
        if not connection.link.dialler:
            connection.link.welcome()
            connection.flush()
        connection.line, connection.since = line, self._io.clock
        line.connection, line.error = connection, None
        self._io.cancel(line.redial)
        if line.dialling is connection:
            line.dialling = None
        elif line.dialling and not line.dialling.responded:
            self._abandon_dial(line)
        if old:
            self.close(old, "cloned" if is_clone else "duplicate")
        else:
            log.log(logging.INFO if line.is_peer else logging.DEBUG, "linked with %s", line)
        line.clock_offset = None
        self._show_clock(connection, asks=False)
        self._on_linked(line)
        for number in line.pings:  # Last, so that each pong follows the replies to all else.
            connection.send(Ping(number))

    def _takes_over(self, line: Line, old: Connection, new: Connection) -> bool:
        """The copy that was there first gets its link back, and then keeps it."""
        is_news = not is_recent(line.cloned_at, self._io.clock)
        line.cloned_at = self._io.clock
        if is_news:
            self._warn(line)
            return True
        if old.link.version > 1:
            old.send(Cloned())
        old.send(Ping(0))
        self.refuse(new, "cloned")
        return False

    def _warn(self, line: Line) -> None:
        # Once a minute at most, or a peer could fill the log.
        if line.is_peer and self._io.clock - self._warned.get(line.id, -math.inf) > _JUMP_SECONDS:
            self._warned[line.id] = self._io.clock
            log.warning("peer %s: %s", line, about_peer(line, self._io.clock))

    def _show_clock(self, connection: Connection, *, asks: bool) -> None:
        if connection.link.version > 1 and connection.line and connection.line.is_peer:
            connection.send(Clock(max(int(self._io.time * 1000), 0), asks))

    def _lose(self, line: Line, reason: str) -> None:
        self._strangers.pop(line.id, None)
        error = explain(reason)
        if error != line.error and line.is_peer and self._is_dialling:
            level = logging.WARNING if reason == "wrong-key" else logging.INFO
            log.log(level, "no link with %s: %s", line, error)
        line.error, line.clock_offset = error, None
        self._on_lost(line)
        while line.pings:
            line.pings.popitem()[1].succeed(None)
        if self._is_dialling and line.endpoint:
            line.backoff = min(max(line.backoff * _BACKOFF_GROWTH, _FIRST_BACKOFF), _LAST_BACKOFF)
            delay = line.backoff * self._io.random.uniform(0.7, 1.0)
            line.redial = self._io.after(delay, lambda: self._dial(line))

    def _outranks(self, old: Link, new: Link) -> bool:
        # Of two crossing dials both sides keep the one from the smaller id.
        crossed = old.peer_session == new.peer_session and old.dialler != new.dialler
        return crossed and old.dialler == (self._identity.id < old.peer_id)

    def _dial(self, line: Line) -> None:
        if self._is_dialling and line.endpoint and not (line.connection or line.dialling):
            self._io.cancel(line.redial)
            line.dialling = self._open(line.id, line.endpoint)
            line.dialling.line = line

    def _abandon_dial(self, line: Line) -> None:
        if connection := line.dialling:
            line.dialling = None
            self.close(connection, "duplicate")

    def _open(
        self, node_id: str = "", endpoint: Endpoint | None = None, secret: bytes | None = None
    ) -> Connection:
        channel = self._make_channel(endpoint is not None, self._io.random.randbytes)
        link = Link(self._identity, channel, self._session, node_id, secret)
        connection = Connection(link, endpoint, self._io.clock, self._ready)
        self._connections[connection] = None
        connection.flush()
        if endpoint:
            self._dials.append(connection)
        if self._sweep is None and not self._io.reliable:
            self._epoch = self._io.time - self._io.clock
            self._sweep = self._io.after(_SWEEP_SECONDS, self._probe)
        return connection

    def _probe(self) -> None:
        before, self._epoch = self._epoch, self._io.time - self._io.clock
        for connection in list(self._connections):
            if connection.link.is_open and abs(self._epoch - before) > _JUMP_SECONDS:
                self._show_clock(connection, asks=True)
            is_open = connection.link.is_open
            silence = self._io.clock - (connection.heard if is_open else connection.since)
            if silence > (limits.DEAD_SECONDS if is_open else limits.HANDSHAKE_SECONDS):
                self._io.counters["closed.timeout"] += 1
                self.close(connection, "timeout")
            elif is_open and silence > limits.QUIET_SECONDS:
                connection.send(Ping(0))
        self._sweep = self._io.after(_SWEEP_SECONDS, self._probe) if self._connections else None
