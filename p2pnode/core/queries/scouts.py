"""Telling our own horizon to the peers that scout through us, each within its bytes."""

import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from p2pnode_protocol import limits
from p2pnode_protocol.horizons import BITMAP_BYTES, HORIZON_BYTES, MARK_BYTES, Marks, pack_marks
from p2pnode_protocol.messages import Horizon, Scout

from ..context import Context, Timer
from ..links.connection import Connection
from ..peers.roster import Neighbour

LEVELS = limits.HOPS - 1
_SCOUT_QUERIES = 1000  # What a request counts as.
_BATCH_SECONDS = 2.0  # Between messages, once half of a scout's bytes are spent.
_DEEP_SHARE = 0.875  # Of a scout's bytes. The rest is for level 1, which saves the most queries.


@dataclass
class Level:
    """The marks at one distance behind us."""

    marks: Marks = field(default_factory=Marks)
    log: "array[int]" = field(default_factory=lambda: array("I"))  # The same, as they came.


@dataclass
class _Purse:
    """The bytes that one peer's horizon may still take. A day's are saved up at most."""

    counted: float
    left: float = math.inf
    deep_left: float = math.inf  # Of those, for the levels past the first.
    lacks_warnings: bool = False

    def refill(self, now: float, a_day: int) -> None:
        """A warning is worth more than a saved query: deep levels get nothing while one waits."""
        earned, self.counted = (now - self.counted) * a_day / limits.DAY, now
        self.left = min(self.left + earned, a_day)
        deep = 0.0 if self.lacks_warnings else earned * _DEEP_SHARE
        self.deep_left = min(self.deep_left + deep, a_day * _DEEP_SHARE)


@dataclass
class _Watcher:
    """A peer that scouts through us. Its purse outlasts a link, so redialling gains nothing."""

    connection: Connection
    request: Scout
    purse: _Purse
    epoch: int
    cursors: list[int]
    depth: int = 0
    quiet_until: float = 0.0


class Scouts:
    """Owns what each peer has asked for, and has been told."""

    def __init__(self, io: Context, horizon: Callable[[], tuple[int, Sequence[Level]]]) -> None:
        """`horizon` gives our epoch, and the levels that are whole."""
        self._io = io
        self._horizon = horizon
        self._waiting: dict[Neighbour, tuple[Connection, Scout]] = {}
        self._watchers: dict[str, _Watcher] = {}
        self._alarm: Timer | None = None

    def on_scout(self, connection: Connection, peer: Neighbour, request: Scout) -> None:
        self._waiting[peer] = connection, request
        if peer.record:
            self._serve_waiting()

    def on_shortage(self, peer_id: str, lacks_warnings: bool) -> None:
        """Whether its budget for following keeps warnings from it."""
        if watcher := self._watchers.get(peer_id):
            watcher.purse.refill(self._io.clock, watcher.request.bytes_a_day)
            watcher.purse.lacks_warnings = lacks_warnings

    def peer_changed(self, peer: Neighbour) -> None:
        if peer in self._waiting and self._waiting[peer][0] is not peer.line.connection:
            del self._waiting[peer]
        self._serve_waiting()

    def peer_removed(self, peer_id: str) -> None:
        self._watchers.pop(peer_id, None)
        self.tell_all()

    def tell_all(self) -> None:
        if self._watchers:
            epoch, levels = self._horizon()
            for watcher in self._watchers.values():
                if not watcher.connection.closed:
                    self._tell(watcher, epoch, levels[: watcher.request.depth])

    def _serve_waiting(self) -> None:
        """A link brings one `Scout`, so it waits for its peer to be added, and to have room."""
        for peer in [peer for peer in self._waiting if peer.record]:
            if peer.allowance.take_query(self._io.clock, _SCOUT_QUERIES):
                self._watch(peer.id, *self._waiting.pop(peer))
            else:
                self._wake_in(_BATCH_SECONDS)
        self.tell_all()

    def _watch(self, peer_id: str, connection: Connection, request: Scout) -> None:
        known = self._watchers.get(peer_id)
        most = min(request.bytes_a_day, limits.HORIZON_BYTES_A_DAY)
        purse = known.purse if known else _Purse(self._io.clock, most - request.spent)
        cursors = [*request.cursors, *[0] * LEVELS][:LEVELS]
        request = request._replace(bytes_a_day=most)
        self._watchers[peer_id] = _Watcher(connection, request, purse, request.epoch, cursors)

    def _wake_in(self, seconds: float) -> None:
        def wake() -> None:
            self._alarm = None
            self._serve_waiting()

        if not (self._alarm and self._alarm[0] <= self._io.clock + seconds):
            self._io.cancel(self._alarm)
            self._alarm = self._io.after(seconds, wake)

    def _tell(self, watcher: _Watcher, epoch: int, levels: Sequence[Level]) -> None:
        """As many levels as its bytes allow. That they are fewer than before is always told."""
        now, a_day, purse = self._io.clock, watcher.request.bytes_a_day, watcher.purse
        purse.refill(now, a_day)
        if now < watcher.quiet_until - 0.001 and len(levels) >= watcher.depth:
            return self._wake_in(watcher.quiet_until - now)
        if watcher.epoch != epoch:
            watcher.epoch, watcher.cursors = epoch, [0] * LEVELS
        size, deep_size, told = HORIZON_BYTES, 0, list[tuple[int, bytes]]()
        for level, cursor in zip(levels, watcher.cursors, strict=False):
            cost = min(MARK_BYTES * max(len(level.log) - cursor, 0), BITMAP_BYTES)
            # The message itself counts with the first level that has marks.
            deep_cost = cost + HORIZON_BYTES * (size == HORIZON_BYTES) if told and cost else 0
            fits = size + cost <= purse.left and deep_size + deep_cost <= purse.deep_left
            is_news = cost or len(told) >= watcher.depth
            if is_news and (not fits or watcher.connection.unsent > limits.BUSY_BYTES):
                self._wake_in(limits.REFILL_SECONDS)
                break
            packed = level.marks.pack() if cost == BITMAP_BYTES else pack_marks(level.log[cursor:])
            size, deep_size = size + cost, deep_size + deep_cost
            told.append((len(level.log), packed))
        if size > HORIZON_BYTES or len(told) != watcher.depth:
            watcher.connection.send(Horizon(epoch, tuple(told)))
            watcher.cursors[: len(told)] = [cursor for cursor, _ in told]
            watcher.depth = len(told)
            purse.left, purse.deep_left = purse.left - size, purse.deep_left - deep_size
            watcher.quiet_until = now + _BATCH_SECONDS * (purse.left < a_day / 2)
        return None
