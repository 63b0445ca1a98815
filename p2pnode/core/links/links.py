"""Keeps one link with each peer: when and where to dial, and which of two links stays."""

import logging
import math
from collections.abc import Callable
from functools import partial

from p2pnode_protocol import limits
from p2pnode_protocol.address_records import AddressRecord, Directions
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.messages import Clock, Cloned, Ping

from ...store import Contact
from ..context import Context
from ..work import Pending
from .connection import Attendant, Connection
from .connections import JUMP_SECONDS, Connections
from .dialling import LAST_BACKOFF, RELAY_BACKOFF, Dialling, grown
from .line import Line
from .reasons import explain, explain_failure, most_telling
from .warnings import about_peer, is_far_off, is_recent
from .ways import Failure, Vantage, Way, is_public_name, learnt_ways, without_repeats

log = logging.getLogger("p2pnode")

_STEADY_SECONDS = 5.0  # A link that dies sooner does not reset the back-off.
_SESSIONS_KEPT = 4


class Links(Attendant):
    """Owns every line, and makes each change to its state."""

    def __init__(
        self,
        io: Context,
        node_id: str,
        connections: Connections,
        on_linked: Callable[[Line], None],
        on_lost: Callable[[Line], None],
    ) -> None:
        self._io = io
        self._id = node_id
        self._connections = connections
        self._on_linked = on_linked  # It has a new connection, perhaps in place of another.
        self._on_lost = on_lost  # It has none left, and every way to it has failed.
        self._peers: dict[str, Line] = {}
        self._strangers: dict[str, Line] = {}
        self._vantage = Vantage()
        self._pings = 0
        self._warned: dict[str, dict[str, float]] = {}  # When, by peer and by trouble.
        self._is_dialling = False

    def start_dialling(self) -> None:
        """Dial every peer that has no direct link now, whatever its back-off."""
        self._is_dialling = True
        for line in self._peers.values():
            line.backoff = 0.0
            self._dial(line)
            if line.dialling:
                line.dialling.hurry()

    def stop_dialling(self) -> None:
        self._is_dialling = False
        for line in self._peers.values():
            self._stop_dialling(line, "stopping")

    def move(self, vantage: Vantage) -> None:
        """This node's own addresses have changed, so any link may be dead and any way open."""
        self._vantage = vantage
        for line in self._peers.values():
            if line.connection:
                line.connection.send(Ping(0))
        if self._is_dialling:
            self.start_dialling()

    def keep(self, node_id: str, name: str | None, endpoint: Endpoint | None) -> Line:
        """Keep a link with this peer from now on."""
        line = self._peers.get(node_id) or self._strangers.pop(node_id, None) or Line(node_id)
        self._peers[node_id] = line
        if endpoint != line.endpoint:
            line.reached = None
        line.is_peer, line.name, line.endpoint = True, name, endpoint
        line.backoff, line.error = 0.0, None
        if line.connection:
            line.connection.is_peer = True
        self._dial(line)
        if line.dialling:
            line.dialling.hurry()
        return line

    def drop(self, node_id: str) -> None:
        line = self._peers[node_id]
        line.is_peer = False
        self._stop_dialling(line, "removed")
        if line.connection:
            self._connections.close(line.connection, "removed")
        else:
            self._lose(line, explain("removed"))
        del self._peers[node_id]
        self._warned.pop(node_id, None)

    def recall(self, line: Line, contact: Contact, addresses: AddressRecord | None) -> None:
        """Take up what an earlier run, or a visit, has learnt of where the peer is."""
        line.reached = (contact.reached, contact.relay) if contact.reached else None
        line.addresses, line.seen = addresses, contact.seen
        self._dial(line)

    def heard_of(self, line: Line, friend: Connection) -> None:
        """Until a peer has been seen itself, it is taken to be as near as who speaks of it."""
        line.seen = line.seen or friend.remote

    def locate(self, line: Line, addresses: AddressRecord) -> None:
        """Dial by this record from now on."""
        line.addresses = addresses
        self._dial(line)

    def ways_to(self, line: Line, *, direct_only: bool = False) -> list[Way]:
        """The one that last answered first, then the one that the user gave, then its record's."""
        directions = line.addresses.directions if line.addresses else Directions()
        ways = [Way(line.endpoint, is_proven=True)] if line.endpoint else []
        ways += self.learnt_ways_to(line)
        # A relay that is our own peer can also be called wherever we know it to be.
        for relay in () if direct_only else directions.relays:
            if (known := self._peers.get(relay.id)) and known is not line:
                ways += [
                    way._replace(relay=relay.id, token=directions.token, is_proven=False)
                    for way in self.ways_to(known, direct_only=True)[:1]
                ]
        if last := next((way for way in ways if way[:2] == line.reached), None):
            ways.insert(0, last._replace(is_proven=True))
        elif endpoint := line.reached_directly:  # The peer may not know that it still works.
            ways.append(Way(endpoint, is_public_only=is_public_name(endpoint.host)))
        return without_repeats(
            way for way in ways if way.relay != self._id and not (direct_only and way.relay)
        )

    def learnt_ways_to(self, line: Line) -> list[Way]:
        known = [host for host in (line.endpoint and line.endpoint.host, line.seen) if host]
        return (
            learnt_ways(line.addresses.directions, self._vantage, known) if line.addresses else []
        )

    def reach(self, line: Line) -> Pending[None]:
        """Done once all that the node has sent is here, or it proves to be offline."""
        reached: Pending[None] = Pending()
        if line.connection or (line.dialling and line.dialling.is_trying):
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
            self._warn(line, "clock")
        if message.asks:
            self._show_clock(line, asks=False)

    def on_clock_jump(self) -> None:
        for line in self._peers.values():
            self._show_clock(line, asks=True)

    def on_cloned(self, line: Line) -> None:
        is_news = not is_recent(line.told_cloned_at, self._io.clock)
        line.told_cloned_at = self._io.clock
        if is_news:
            self._warn(line, "our clone")

    def admit(self, connection: Connection) -> None:
        """Open the link that a peer, or a stranger, has dialled."""
        node_id = connection.link.peer_id
        line = self._peers.get(node_id) or self._strangers.get(node_id)
        if line is None:
            if len(self._strangers) >= limits.STRANGERS:
                self._connections.refuse(connection, "busy", "strangers")
                return
            line = self._strangers[node_id] = Line(node_id)
        self._adopt(line, connection)

    def on_closed(self, connection: Connection, reason: str, is_ours: bool) -> None:
        node_id = connection.link.peer_id
        line = self._peers.get(node_id) or self._strangers[node_id]
        if reason == "cloned" and not is_ours:
            self.on_cloned(line)
        line.connection = None
        if self._io.clock - connection.since > _STEADY_SECONDS:
            line.backoff = 0.0
        line.backoff = grown(line.backoff)
        if not (line.dialling and line.dialling.is_answered):
            self._stop_dialling(line)  # A relayed link's attempts to go direct were in no hurry.
            self._lose(line, explain(reason))

    def _on_failure(self, line: Line, failure: Failure) -> None:
        if failure.reason == "cloned" and not failure.is_at_relay:
            self.on_cloned(line)
        if line.dialling and not (line.connection or line.dialling.is_trying):
            failure = most_telling(line.dialling.failures() or [failure])
            is_mistaken = failure.reason == "wrong-key" and failure.way.endpoint == line.endpoint
            self._lose(line, explain_failure(failure), is_mistaken)

    def _adopt(self, line: Line, connection: Connection, way: Way | None = None) -> None:
        """Make an authenticated connection the line's link, unless it has a better one."""
        old = line.connection
        if old and self._outranks(old, connection):
            old.send(Ping(0))  # If the old link is in fact dead, this brings that out.
            self._connections.close(connection, "duplicate")
            return
        session = connection.link.peer_session
        # A restart begins a new session. Only a second copy comes back with an earlier one.
        is_clone = bool(old and session != old.link.peer_session and session in line.sessions)
        if old and is_clone and not self._takes_over(line, old, connection):
            return
        earlier = [one for one in line.sessions if one != session]
        line.sessions = (*earlier, session)[-_SESSIONS_KEPT:]
        self._connections.keep(connection)
        connection.attendant, connection.is_link, connection.is_peer = self, True, line.is_peer
        line.connection, line.error, line.clock_offset = connection, None, None
        line.reached = way[:2] if way else line.reached
        line.seen = connection.remote or line.seen or connection.relay_host
        self._dial(line)
        if old:
            old.attendant = None
            self._connections.close(old, "cloned" if is_clone else "duplicate")
        if not old or old.via != connection.via:
            how = f", through the relay {connection.via[:8]}" if connection.via else ""
            log.log(logging.INFO if line.is_peer else logging.DEBUG, "linked with %s%s", line, how)
        self._show_clock(line, asks=False)
        self._on_linked(line)
        for number in line.pings:  # Last, so that each pong follows the replies to all else.
            connection.send(Ping(number))

    def _outranks(self, old: Connection, new: Connection) -> bool:
        if old.link.peer_session != new.link.peer_session:
            return False
        if (old.via is None) != (new.via is None):
            return old.via is None
        # Of two crossing dials both sides keep the one from the smaller id.
        is_crossed = old.link.dialler != new.link.dialler
        return is_crossed and old.link.dialler == (self._id < old.link.peer_id)

    def _takes_over(self, line: Line, old: Connection, new: Connection) -> bool:
        """The copy that was there first gets its link back, and then keeps it."""
        is_news = not is_recent(line.cloned_at, self._io.clock)
        line.cloned_at = self._io.clock
        if is_news:
            self._warn(line, "its clone")
            return True
        if old.link.version > 1:
            old.send(Cloned())
        old.send(Ping(0))
        self._connections.refuse(new, "cloned")
        return False

    def _warn(self, line: Line, trouble: str) -> None:
        # Once a minute at most, or a peer could fill the log.
        last = self._warned.get(line.id, {}).get(trouble, -math.inf)
        if line.is_peer and self._io.clock - last > JUMP_SECONDS:
            self._warned.setdefault(line.id, {})[trouble] = self._io.clock
            log.warning("peer %s: %s", line, about_peer(line, self._io.clock))

    def _show_clock(self, line: Line, *, asks: bool) -> None:
        if link := line.new_link:
            link.send(Clock(max(int(self._io.time * 1000), 0), asks))

    def _lose(self, line: Line, error: str, is_mistaken: bool = False) -> None:
        self._strangers.pop(line.id, None)
        if error != line.error and line.is_peer and self._is_dialling:
            level = logging.WARNING if is_mistaken else logging.INFO
            log.log(level, "no link with %s: %s", line, error)
        line.error, line.clock_offset = error, None
        self._on_lost(line)
        while line.pings:
            line.pings.popitem()[1].succeed(None)
        self._dial(line, line.backoff)

    def _dial(self, line: Line, backoff: float = 0.0) -> None:
        """Have it dialled by every way that could better the link that it has."""
        if not (self._is_dialling and line.is_peer):
            return
        if line.connection is None:
            ways = self.ways_to(line)
        else:
            better = self.ways_to(line, direct_only=True) if line.connection.via else ()
            ways = [way._replace(is_proven=False) for way in better]
        if ways and line.dialling is None:
            events = partial(self._adopt, line), partial(self._on_failure, line)
            line.dialling = Dialling(self._io, self._connections, line.id, line.budget, *events)
        if line.dialling:
            is_relay = line.addresses and line.addresses.is_relay
            line.dialling.last_backoff = RELAY_BACKOFF if is_relay else LAST_BACKOFF
            line.dialling.set_ways(ways, backoff)
            if line.dialling.is_idle:
                line.dialling = None

    def _stop_dialling(self, line: Line, reason: str = "duplicate") -> None:
        if line.dialling:
            line.dialling.stop(reason)
            line.dialling = None
