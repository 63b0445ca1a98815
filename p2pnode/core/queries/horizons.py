"""What has been rated behind each neighbour, so that a query can skip a branch with no witness.

Level 0 is a neighbour's own digest. Its level n covers level n - 1 of all that it consults.
"""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from p2pnode_protocol import limits
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.horizons import (
    HORIZON_BYTES,
    MARK_SHIFT,
    MARKS,
    Marks,
)
from p2pnode_protocol.messages import Horizon, Scout

from ...models.ipbs import DEFAULT_MODEL
from ...settings import Settings
from ..context import Context
from ..links.connection import Connection
from ..peers.roster import Neighbour, Roster
from ..rates import Bucket
from .scouts import LEVELS, Level, Scouts

_FULL = MARKS * 2 // 3  # From here on, a level would save too little for its bytes.


@dataclass
class _Sight:
    """What one neighbour has told us. It outlasts a link, so that the next need bring only news."""

    epoch: int = 0
    levels: list[Marks] = field(default_factory=lambda: [Marks() for _ in range(LEVELS)])
    cursors: tuple[int, ...] = (0,) * LEVELS
    depth: int = 0  # The levels that are whole and current.
    asked_on: Connection | None = None


class Horizons:
    """Owns each neighbour's horizon, and our own."""

    def __init__(self, io: Context, settings: Settings, roster: Roster) -> None:
        self._io = io
        self._roster = roster
        is_wanted = settings.follow and settings.model == DEFAULT_MODEL
        self._wanted = settings.hops - 1 if is_wanted else 0
        self._bytes_a_day = int(
            limits.HORIZON_SHARE * min(settings.follow_bytes_a_day, settings.held_bytes)
        )
        self._sights: dict[Neighbour, _Sight] = {}
        # The bytes left to each neighbour, which forgets its own count in a restart.
        self._unspent: defaultdict[str, Bucket] = defaultdict(
            lambda: Bucket(self._bytes_a_day, self._bytes_a_day / limits.DAY)
        )
        self._levels: list[Level] = []  # Empty until somebody asks for them.
        self._epoch = 0
        self.scouts = Scouts(io, self._own)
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
                a_day, left = self._bytes_a_day, self._unspent[peer.id].level(self._io.clock)
                connection.send(
                    Scout(self._wanted, a_day, int(a_day - left), sight.epoch, sight.cursors)
                )
        self.scouts.peer_changed(peer)

    def peer_removed(self, peer_id: str) -> None:
        """Levels only grow, so only a new start sheds what it brought."""
        self._sights = {p: sight for p, sight in self._sights.items() if p.id != peer_id}
        self._unspent.pop(peer_id, None)
        self.unpaid.pop(peer_id, None)
        self._levels = []
        self.scouts.peer_removed(peer_id)

    def on_digest(self, fingerprints: Collection[int]) -> None:
        if self._levels:
            self._add(0, [one >> MARK_SHIFT for one in fingerprints])
            self.scouts.tell_all()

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
        self._unspent[peer.id].take(self._io.clock, size)
        self.unpaid[peer.id] += size
        self._io.counters["follow.bytes"] += size
        self._io.counters["follow.news"] += 1
        self.scouts.tell_all()

    def _own(self) -> tuple[int, list[Level]]:
        if not self._levels:
            self._start_over()
        return self._epoch, self._levels[: self._depth()]

    def _start_over(self) -> None:
        self._epoch = 1 + self._io.random.getrandbits(31)
        self._levels = [Level() for _ in range(LEVELS)]
        for peer in self._roster.peers.values():
            self._add(0, [one >> MARK_SHIFT for one in peer.digest])
        for level in range(1, LEVELS):
            for sight in self._sights.values():
                self._pass_on(level, sight.levels[level - 1].pack())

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
        depth = next((n for n, level in enumerate(self._levels) if len(level.log) >= _FULL), LEVELS)
        for peer in self._roster.ranked():
            if peer.line.connection:
                sight = self._sights.get(peer)
                depth = min(depth, 1 + (sight.depth if sight else 0) if peer.digest.is_whole else 0)
            elif peer.line.is_expected:
                return 0
        return depth
