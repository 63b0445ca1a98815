"""What has been rated behind each neighbour, so that a query can skip a branch with no witness.

Level 0 is a neighbour's own digest. Its level n covers level n - 1 of all that it consults.
"""

import math
from array import array
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from p2pnode_protocol import limits
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.horizons import (
    BITMAP_BYTES,
    HORIZON_BYTES,
    MARK_BYTES,
    MARK_SHIFT,
    MARKS,
    Marks,
    pack_marks,
)
from p2pnode_protocol.messages import Horizon, Scout

from ...models.ipbs import DEFAULT_MODEL
from ...settings import Settings
from ..context import Context, Timer
from ..links.connection import Connection
from ..peers.roster import Neighbour, Roster

_LEVELS = limits.HOPS - 1
_FULL = MARKS * 2 // 3  # From here on, a level would save too little for its bytes.
_SCOUT_QUERIES = 1000  # What a request counts as.
_BATCH_SECONDS = 2.0  # Between messages, once half of a scout's bytes are spent.
_DEEP_SHARE = 0.875  # Of a scout's bytes. The rest is for level 1, which saves the most queries.


@dataclass
class _Sight:
    """What one neighbour has told us. It outlasts a link, so that the next need bring only news."""

    epoch: int = 0
    levels: list[Marks] = field(default_factory=lambda: [Marks() for _ in range(_LEVELS)])
    cursors: tuple[int, ...] = (0,) * _LEVELS
    depth: int = 0  # The levels that are whole and current.
    asked_on: Connection | None = None


@dataclass
class _Level:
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
    cursors: list[int]
    depth: int = 0
    quiet_until: float = 0.0


class Horizons:
    """Owns each neighbour's horizon, our own, and what each peer has been told of that."""

    def __init__(self, io: Context, settings: Settings, roster: Roster) -> None:
        self._io = io
        self._roster = roster
        is_wanted = settings.follow and settings.model == DEFAULT_MODEL
        self._wanted = settings.hops - 1 if is_wanted else 0
        self._bytes_a_day = int(
            limits.HORIZON_SHARE * min(settings.follow_bytes_a_day, settings.held_bytes)
        )
        self._sights: dict[Neighbour, _Sight] = {}
        self._purses: dict[str, _Purse] = {}  # By neighbour, which forgets its own in a restart.
        self._scouts: dict[Neighbour, tuple[Connection, Scout]] = {}  # Yet to be served.
        self._levels: list[_Level] = []  # Empty until somebody asks for them.
        self._epoch = 0
        self._watchers: dict[str, _Watcher] = {}
        self._alarm: Timer | None = None
        self.unpaid: Counter[str] = Counter()  # Bytes that following has yet to charge, by peer.

    def prune(self, targets: dict[Neighbour, int], subject: str) -> dict[Neighbour, int]:
        """Leave out each branch that can hold no witness."""
        whole, kept = fingerprint(subject), {}
        mark = whole >> MARK_SHIFT
        for peer, hops in targets.items():
            sight = self._sights.get(peer)
            if not (sight and sight.depth >= hops) or any(mark in m for m in sight.levels[:hops]):
                kept[peer] = hops
            elif whole in peer.digest or peer.line.connection is None:
                kept[peer] = 0
        self._io.counters["queries.skipped"] += len(targets) - len(kept)
        return kept

    def peer_changed(self, peer: Neighbour) -> None:
        """Its link, or whether it is consulted, may have."""
        connection = peer.line.connection if peer.is_subscribed else None
        sight = self._sights.get(peer)
        if sight and sight.asked_on is not connection:
            sight.depth, sight.asked_on = 0, None
        if connection and connection.link.version > 1 and self._wanted > 0:
            sight = self._sights.setdefault(peer, _Sight())
            if sight.asked_on is None:
                sight.asked_on = connection
                a_day, left = self._bytes_a_day, self._purse_for(peer).left
                connection.send(
                    Scout(self._wanted, a_day, int(a_day - left), sight.epoch, sight.cursors)
                )
        if peer in self._scouts and self._scouts[peer][0] is not peer.line.connection:
            del self._scouts[peer]
        self._take_scouts()

    def peer_removed(self, peer_id: str) -> None:
        """Levels only grow, so only a new start sheds what it brought."""
        self._sights = {p: sight for p, sight in self._sights.items() if p.id != peer_id}
        self._watchers.pop(peer_id, None)
        self._purses.pop(peer_id, None)
        self.unpaid.pop(peer_id, None)
        if self._levels:
            self._start_over()

    def on_shortage(self, peer_id: str, lacks_warnings: bool) -> None:
        """Whether its budget for following keeps warnings from it."""
        if watcher := self._watchers.get(peer_id):
            watcher.purse.refill(self._io.clock, watcher.request.bytes_a_day)
            watcher.purse.lacks_warnings = lacks_warnings

    def on_digest(self, fingerprints: Collection[int]) -> None:
        if self._levels:
            self._add(0, [one >> MARK_SHIFT for one in fingerprints])
            self._tell_all()

    def on_horizon(self, peer: Neighbour, message: Horizon) -> None:
        sight = self._sights.get(peer)
        if sight is None or sight.asked_on is None or len(message.levels) > self._wanted:
            self._io.counters["dropped.unasked-horizon"] += 1
            return
        if message.epoch != sight.epoch:
            sight = self._sights[peer] = _Sight(message.epoch, asked_on=sight.asked_on)
        cursors, size = list(sight.cursors), HORIZON_BYTES
        for level, (cursors[level], packed) in enumerate(message.levels):
            sight.levels[level].take(packed)
            self._pass_on(level + 1, packed)
            size += len(packed)
        sight.cursors, sight.depth = tuple(cursors), len(message.levels)
        self._purse_for(peer).left -= size
        self.unpaid[peer.id] += size
        self._io.counters["follow.bytes"] += size
        self._io.counters["follow.news"] += 1
        self._tell_all()

    def on_scout(self, connection: Connection, peer: Neighbour, request: Scout) -> None:
        self._scouts[peer] = connection, request
        if peer.record:
            self._take_scouts()

    def _purse_for(self, neighbour: Neighbour) -> _Purse:
        purse = self._purses.setdefault(neighbour.id, _Purse(self._io.clock))
        purse.refill(self._io.clock, self._bytes_a_day)
        return purse

    def _take_scouts(self) -> None:
        """One comes only once on a link, so it waits for its peer to be added, and to have room."""
        for peer in [peer for peer in self._scouts if peer.record]:
            if peer.allowance.take_query(self._io.clock, _SCOUT_QUERIES):
                self._watch(peer, *self._scouts.pop(peer))
            else:
                self._wake_in(_BATCH_SECONDS)
        self._tell_all()

    def _watch(self, peer: Neighbour, connection: Connection, request: Scout) -> None:
        if not self._levels:
            self._start_over()
        known = self._watchers.get(peer.id)
        most = min(request.bytes_a_day, limits.HORIZON_BYTES_A_DAY)
        purse = known.purse if known else _Purse(self._io.clock, most - request.spent)
        cursors = list(request.cursors) if request.epoch == self._epoch else []
        cursors = [*cursors, *[0] * _LEVELS][:_LEVELS]
        request = request._replace(bytes_a_day=most)
        self._watchers[peer.id] = _Watcher(connection, request, purse, cursors)

    def _start_over(self) -> None:
        self._epoch = 1 + self._io.random.getrandbits(31)
        self._levels = [_Level() for _ in range(_LEVELS)]
        for watcher in self._watchers.values():
            watcher.cursors = [0] * _LEVELS
        for peer in self._roster.peers.values():
            self._add(0, [one >> MARK_SHIFT for one in peer.digest])
        for level in range(1, _LEVELS):
            for sight in self._sights.values():
                self._pass_on(level, sight.levels[level - 1].pack())
        self._tell_all()

    def _pass_on(self, level: int, packed: bytes) -> None:
        if packed and level < len(self._levels) and len(self._levels[level].log) < _FULL:
            self._add(level, self._levels[level].marks.lacking(packed))

    def _add(self, level: int, marks: Collection[int]) -> None:
        ours = self._levels[level]
        if len(ours.log) < _FULL:
            for nearer in self._levels[:level]:  # A peer looks at those too.
                marks = [mark for mark in marks if mark not in nearer.marks]
            ours.log.extend(ours.marks.add(marks))

    def _depth(self) -> int:
        """The levels that are whole. A query reaches only the peers that are linked or expected."""
        depth = next(
            (n for n, level in enumerate(self._levels) if len(level.log) >= _FULL), _LEVELS
        )
        for peer in self._roster.ranked():
            if peer.line.connection:
                sight = self._sights.get(peer)
                depth = min(depth, 1 + (sight.depth if sight else 0) if peer.digest.is_whole else 0)
            elif peer.line.is_expected:
                return 0
        return depth

    def _wake_in(self, seconds: float) -> None:
        def wake() -> None:
            self._alarm = None
            self._take_scouts()

        if not (self._alarm and self._alarm[0] <= self._io.clock + seconds):
            self._io.cancel(self._alarm)
            self._alarm = self._io.after(seconds, wake)

    def _tell_all(self) -> None:
        depth = self._depth() if self._watchers else 0
        for watcher in self._watchers.values():
            if not watcher.connection.closed:
                self._tell(watcher, min(depth, watcher.request.depth))

    def _tell(self, watcher: _Watcher, depth: int) -> None:
        """As many levels as its bytes allow. That they are fewer than before is always told."""
        now, a_day, purse = self._io.clock, watcher.request.bytes_a_day, watcher.purse
        purse.refill(now, a_day)
        if now < watcher.quiet_until - 0.001 and depth >= watcher.depth:
            return self._wake_in(watcher.quiet_until - now)
        size, deep_size, told = HORIZON_BYTES, 0, list[tuple[int, bytes]]()
        for level, cursor in zip(self._levels[:depth], watcher.cursors, strict=False):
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
            watcher.connection.send(Horizon(self._epoch, tuple(told)))
            watcher.cursors[: len(told)] = [cursor for cursor, _ in told]
            watcher.depth = len(told)
            purse.left, purse.deep_left = purse.left - size, purse.deep_left - deep_size
            watcher.quiet_until = now + _BATCH_SECONDS * (purse.left < a_day / 2)
        return None
