"""Reaching one node by whichever of its ways answers first.

Each way is tried a moment after the one before it, and again after a wait of its own. Once one
answers, the others are held back: two that both opened could each end the other as a duplicate.
"""

import math
from collections.abc import Callable, Collection, Sequence

from p2pnode_protocol.errands import Call, Errand, Visit
from p2pnode_protocol.messages import Message

from ..context import Context, Timer
from ..rates import Bucket
from ..work import Pending, Work
from .connection import Attendant, Connection
from .connections import Connections
from .ways import Failure, Way

_HEAD_START_SECONDS = 0.25
_FIRST_BACKOFF, _BACKOFF_GROWTH, LAST_BACKOFF = 0.1, 1.4, 20.0
RELAY_BACKOFF = 10.0  # A circuit needs both ends back, one after the other, once a relay restarts.
_FIRST_UNPROVEN, _UNPROVEN_GROWTH, _LAST_UNPROVEN = 1.0, 2.0, 120.0


def grown(backoff: float, most: float = LAST_BACKOFF) -> float:
    return min(max(backoff * _BACKOFF_GROWTH, _FIRST_BACKOFF), most)


class _Attempts:
    """One way, and how dialling it has gone."""

    __slots__ = ("backoff", "connection", "due", "failure", "is_tried", "is_wanted", "way")

    def __init__(self, way: Way, due: float, backoff: float) -> None:
        self.way = way
        self.due = due
        self.backoff = backoff
        self.connection: Connection | None = None
        self.failure: Failure | None = None
        self.is_tried = False
        self.is_wanted = True


class Dialling(Attendant):
    """Owns the attempts to reach one node, and their connections until one is open."""

    def __init__(
        self,
        io: Context,
        connections: Connections,
        node_id: str,
        budget: Bucket | None,
        on_open: Callable[[Connection, Way], None],
        on_failure: Callable[[Failure], None],
        errand: Errand | None = None,
        secret: bytes | None = None,
    ) -> None:
        self._io = io
        self._connections = connections
        self._node_id = node_id
        self._budget = budget  # For ways that are not proven.
        self._on_open = on_open
        self._on_failure = on_failure
        self._errand = errand
        self._secret = secret
        self._repeats = errand is None and secret is None
        self._ways: list[_Attempts] = []
        self._answering: _Attempts | None = None
        self._timer: Timer | None = None
        self.last_backoff = LAST_BACKOFF

    @property
    def is_idle(self) -> bool:
        return not self._ways

    @property
    def is_answered(self) -> bool:
        return self._answering is not None

    @property
    def is_trying(self) -> bool:
        """Whether some way has yet to fail."""
        return self.is_answered or not all(one.is_tried for one in self._ways)

    def failures(self) -> list[Failure]:
        return [one.failure for one in self._ways if one.failure]

    def set_ways(self, ways: Sequence[Way], backoff: float = 0.0) -> None:
        """A new way waits for about `backoff`. An attempt that has been answered runs on."""
        due = self._io.clock + (backoff and backoff * self._io.random.uniform(0.7, 1.0))
        known = {one.way[:2]: one for one in self._ways}
        self._ways = []
        for way in ways:
            one = known.pop(way[:2]) if way[:2] in known else _Attempts(way, due, backoff)
            one.way, one.is_wanted = way, True
            self._ways.append(one)
        for one in known.values():
            if one is self._answering:
                one.is_wanted = False
                self._ways.append(one)
            else:
                self._abandon(one)
        self._go_on()

    def hurry(self) -> None:
        """Try every way now, whatever its back-off."""
        if self._budget:
            self._budget.fill()
        for one in self._ways:
            one.due, one.backoff, one.is_tried = self._io.clock, 0.0, False
        self._go_on()

    def stop(self, reason: str = "duplicate") -> None:
        ways, self._ways, self._answering = self._ways, [], None
        self._io.cancel(self._timer)
        for one in ways:
            self._abandon(one, reason)

    def on_response(self, connection: Connection) -> None:
        one = self._attempt_of(connection)
        if one.way.relay is None:
            self._hold_others_back(one)

    def on_message(self, connection: Connection, message: Message) -> None:
        """It is the `Welcome`, which the link has checked."""
        one = self._attempt_of(connection)
        if one.way.relay and not connection.via:
            self._hold_others_back(one)
            one.connection = self._connections.dial(self._node_id, connection, self._errand)
            one.connection.attendant = self
        else:
            connection.attendant = None
            self._end(one, None)
            self._on_open(connection, one.way)
            self._go_on()

    def on_closed(self, connection: Connection, reason: str, is_ours: bool) -> None:
        one = self._attempt_of(connection)
        failure = Failure(one.way, reason, bool(one.way.relay and not connection.via))
        self._end(one, failure)
        self._go_on()
        self._on_failure(failure)

    def _attempt_of(self, connection: Connection) -> _Attempts:
        return next(one for one in self._ways if one.connection is connection)

    def _go_on(self) -> None:
        self._io.cancel(self._timer)
        if self._answering:
            return
        clock, soonest = self._io.clock, math.inf
        for one in sorted(self._ways, key=lambda one: one.due):
            if one.connection or (one.is_tried and not self._repeats):
                continue
            budget = None if one.way.is_proven else self._budget
            due = max(one.due, self._head_start_ends())
            if due <= clock and budget and (wait := budget.wait(clock)):
                self._io.counters["dials.held-back"] += not one.is_tried
                due, one.is_tried = clock + wait, True
            if due > clock:
                soonest = min(soonest, due)
            else:
                if budget:
                    budget.take(clock)
                self._begin(one)
        if soonest < math.inf:
            self._timer = self._io.after(max(soonest - clock, 0.001), self._go_on)

    def _head_start_ends(self) -> float:
        """Only a way that has not failed before holds up the next."""
        begun = [one.connection.since for one in self._ways if one.connection and not one.failure]
        return max(begun, default=-math.inf) + _HEAD_START_SECONDS

    def _begin(self, one: _Attempts) -> None:
        way, errand = one.way, self._errand
        if way.relay:
            call = Call(self._node_id, way.token, errand.ticket if type(errand) is Visit else None)
            connection = self._connections.dial(way.relay, way.endpoint, call)
        else:
            connection = self._connections.dial(self._node_id, way.endpoint, errand, self._secret)
        connection.is_public_only, connection.is_retry = way.is_public_only, bool(one.failure)
        one.connection, connection.attendant = connection, self

    def _hold_others_back(self, answering: _Attempts) -> None:
        self._answering = answering
        self._io.cancel(self._timer)
        for one in self._ways:
            if one is not answering:
                self._abandon(one)

    def _abandon(self, one: _Attempts, reason: str = "duplicate") -> None:
        if connection := one.connection:
            one.connection = connection.attendant = None
            self._connections.close(connection, reason)

    def _end(self, one: _Attempts, failure: Failure | None) -> None:
        if one is self._answering:
            self._answering = None
        if not one.is_wanted:
            self._ways.remove(one)
        if one.way.is_proven:
            one.backoff = grown(one.backoff, RELAY_BACKOFF if one.way.relay else self.last_backoff)
        else:
            most = LAST_BACKOFF if one.way.relay else _LAST_UNPROVEN
            one.backoff = min(max(one.backoff * _UNPROVEN_GROWTH, _FIRST_UNPROVEN), most)
        one.due = self._io.clock + one.backoff * self._io.random.uniform(0.7, 1.0)
        one.connection, one.failure, one.is_tried = None, failure, True


def run_errand(
    io: Context,
    connections: Connections,
    node_id: str,
    ways: Sequence[Way],
    errand: Errand | None,
    seconds: float,
    *,
    secret: bytes | None = None,
    budget: Bucket | None = None,
    final_reasons: Collection[str] = (),
) -> Work[tuple[Connection, Way] | list[Failure]]:
    """Try each way once. Gives the open connection, or a failure for each that was tried."""
    outcome: Pending[tuple[Connection, Way] | list[Failure]] = Pending()

    def on_open(connection: Connection, way: Way) -> None:
        outcome.succeed((connection, way))

    def on_failure(failure: Failure) -> None:
        if failure.reason in final_reasons:
            outcome.succeed([failure])
        elif not dialling.is_trying:
            outcome.succeed(dialling.failures())

    dialling = Dialling(io, connections, node_id, budget, on_open, on_failure, errand, secret)
    dialling.set_ways(ways)
    found = (yield from io.wait(outcome, seconds)) if dialling.is_trying else []
    if found is None:
        failed = {failure.way: failure for failure in dialling.failures()}
        found = [failed.get(way) or Failure(way, "timeout", bool(way.relay)) for way in ways]
    dialling.stop()
    return found
