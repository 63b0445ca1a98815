"""Being a relay: joining a caller's connection to one from the peer that it calls.

The relay lets in only who knows the host's token, and the host then decides whether to pick up. So
the relay keeps nothing on guests, and a restart loses nothing.
"""

import hmac
from functools import partial

from p2pnode_protocol import limits
from p2pnode_protocol.errands import Call, PickUp
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.messages import Carried, Credit, Message, Refusal, Ring

from ...settings import Settings
from ..context import Context, Timer
from ..links.circuit import cost_of
from ..links.connection import Attendant, Connection
from ..links.connections import Connections
from ..peers.roster import Roster
from ..rates import Bucket

_TICK_SECONDS = 0.02  # At least, between rounds of credit that had to wait.
_HOSTS_REASONS = ("bad-invitation", "not-a-peer", "busy")  # That a caller is told.


class _Account:
    """What one peer may still have us do."""

    def __init__(self, bytes_a_day: int) -> None:
        self.bytes = Bucket(bytes_a_day, bytes_a_day / limits.DAY)
        self.openings = Bucket(limits.HOST_CIRCUITS, 1)


class _Leg:
    """One of a circuit's two connections, and the bytes that come in on it."""

    other: "_Leg"

    def __init__(self, connection: Connection, account: _Account, caller: str, host: str) -> None:
        self.connection = connection
        self.account = account
        self.pair = caller, host
        self.credit = limits.CIRCUIT_WINDOW  # That its sender has left.
        self.owed = 0  # Taken by the other end, and not yet credited to this one.


class Relay(Attendant):
    """Owns the calls that are ringing, the circuits, and each peer's account."""

    def __init__(
        self, io: Context, settings: Settings, roster: Roster, connections: Connections
    ) -> None:
        self._io = io
        self._settings = settings
        self._roster = roster
        self._connections = connections
        self._ringing: dict[int, tuple[Connection, str, Timer]] = {}
        self._legs: dict[Connection, _Leg] = {}
        self._accounts: dict[str, _Account] = {}
        rate = settings.relay_bytes_a_second
        self._bytes = Bucket(rate, rate)
        self._owed: dict[_Leg, None] = {}
        self._timer: Timer | None = None

    def on_call(self, caller: Connection, call: Call) -> None:
        host = self._roster.peers.get(call.host) if self._settings.relay else None
        record = host.line.addresses if host else None
        if not (host and record and hmac.compare_digest(record.directions.token, call.token)):
            self._connections.refuse(caller, "not-a-guest")
        elif (link := host.line.new_link) is None:
            self._connections.refuse(caller, "offline", "relay-offline")
        elif link.unsent > limits.CONGESTED_BYTES or not self._has_room(caller, host.id):
            self._connections.refuse(caller, "busy", "relay-full")
        else:
            number = self._io.next_number()
            timer = self._io.after(
                limits.RING_SECONDS, partial(self._end_ring, number, "no-answer")
            )
            self._ringing[number] = caller, host.id, timer
            link.send(Ring(number, caller.link.peer_id, call.ticket))

    def on_refusal(self, host_id: str, refusal: Refusal) -> None:
        if self._is_ringing(refusal.number, host_id):
            reason = refusal.reason if refusal.reason in _HOSTS_REASONS else "no-answer"
            self._end_ring(refusal.number, reason)

    def on_pick_up(self, host: Connection, pick_up: PickUp) -> None:
        host_id = host.link.peer_id
        if not self._is_ringing(pick_up.number, host_id):
            self._connections.refuse(host, "not-a-guest")
            return
        caller, _, timer = self._ringing.pop(pick_up.number)
        self._io.cancel(timer)
        if caller.closed:
            self._connections.close(host, "closed")
        elif host_id not in self._roster.peers or not self._has_room(caller, host_id):
            self._connections.close(host, "busy")
            self._connections.refuse(caller, "busy", "relay-full")
        else:
            self._join(caller, host)

    def on_message(self, connection: Connection, message: Message) -> None:
        leg = self._legs[connection]
        other = leg.other
        if type(message) is Carried:
            leg.credit -= cost_of(message)
            if leg.credit < 0:
                raise ProtocolError("past-credit")
            self._io.counters["relay.bytes"] += len(message.data)
            other.connection.send(message)
            if other.connection.unsent > 4 * limits.CIRCUIT_WINDOW:  # It gives credit unread.
                self._connections.close(other.connection, "not-reading")
        elif type(message) is Credit:
            under_way = limits.CIRCUIT_WINDOW - other.credit - other.owed
            if not limits.CIRCUIT_CREDIT <= message.amount <= under_way:
                raise ProtocolError("bad-credit")
            other.owed += message.amount
            self._owed[other] = None
            self._give_credit()
        else:
            raise ProtocolError("out-of-turn", type(message).__name__)

    def on_closed(self, connection: Connection, reason: str, is_ours: bool) -> None:
        leg = self._legs.pop(connection)
        self._owed.pop(leg, None)
        self._charge(leg, limits.CIRCUIT_WINDOW - max(leg.credit, 0))
        self._connections.close(leg.other.connection, "closed")

    def removed(self, peer_id: str) -> None:
        self._accounts.pop(peer_id, None)
        for leg in list(self._legs.values()):
            if leg.pair[1] == peer_id:
                self._connections.close(leg.connection, "removed")

    def _is_ringing(self, number: int, host_id: str) -> bool:
        return number in self._ringing and self._ringing[number][1] == host_id

    def _end_ring(self, number: int, reason: str) -> None:
        caller, _, timer = self._ringing.pop(number)
        self._io.cancel(timer)
        self._connections.refuse(caller, reason, f"relay-{reason}")

    def _has_room(self, caller: Connection, host_id: str) -> bool:
        """A caller's own earlier circuits take none, since they give way."""
        pair, clock = (caller.link.peer_id, host_id), self._io.clock
        hosts = [leg.pair[1] for leg in self._legs.values() if leg.pair != pair]
        return (
            len(hosts) < 2 * self._settings.relay_circuits
            and hosts.count(host_id) < 2 * limits.HOST_CIRCUITS
            and not self._account(host_id).openings.wait(clock)
            and not any(self._account(one, host_id).bytes.wait(clock) for one in pair)
        )

    def _account(self, node_id: str, host_id: str = "") -> _Account:
        """A guest's bytes are its host's."""
        payer = node_id if node_id in self._roster.peers else host_id
        if payer not in self._accounts:
            self._accounts[payer] = _Account(self._settings.relay_bytes_a_day)
        return self._accounts[payer]

    def _join(self, caller: Connection, host: Connection) -> None:
        pair = caller.link.peer_id, host.link.peer_id
        earlier = [leg for leg in self._legs.values() if leg.pair == pair]
        if len(earlier) >= 2 * limits.PAIR_CIRCUITS:
            self._connections.close(earlier[0].connection, "duplicate")
        self._account(pair[1]).openings.take(self._io.clock)
        self._io.counters["relay.circuits"] += 1
        one, other = (
            _Leg(end, self._account(end.link.peer_id, pair[1]), *pair) for end in (host, caller)
        )
        one.other, other.other = other, one
        for leg in (one, other):
            self._legs[leg.connection], leg.connection.attendant = leg, self
            self._connections.keep(leg.connection)

    def _give_credit(self) -> None:
        """Past a limit a sender is slowed, and not cut off. Who has used least goes first."""
        clock, waits = self._io.clock, []
        for leg in sorted(self._owed, key=lambda leg: -leg.account.bytes.level(clock)):
            if wait := max(self._bytes.wait(clock), leg.account.bytes.wait(clock)):
                waits.append(wait)
                continue
            del self._owed[leg]
            self._charge(leg, leg.owed)
            leg.connection.send(Credit(leg.owed))
            leg.credit, leg.owed = leg.credit + leg.owed, 0
        self._io.cancel(self._timer)
        if waits:
            self._io.counters["relay.slowed"] += 1
            self._timer = self._io.after(max(min(waits), _TICK_SECONDS), self._give_credit)

    def _charge(self, leg: _Leg, amount: int) -> None:
        for bucket in (self._bytes, leg.account.bytes):
            bucket.take(self._io.clock, amount)
