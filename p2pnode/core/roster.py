"""The node's peers as they are now: what is stored of each, and what its link has brought."""

from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import format_address
from p2pnode_protocol.digest import Digest, fingerprint
from p2pnode_protocol.query import choose_targets

from ..models.ipbs.similarity import similarity
from ..results import Peer
from ..store import PeerRecord
from .connection import Connection
from .context import Timer
from .digest_index import DigestIndex

_Similarities = tuple[Mapping[str, float], Mapping[str, float], dict[tuple[str, ...], float]]

_SIMILARITIES_KEPT = 16
_NO_INTERESTS: Mapping[str, float] = {}


class Allowance:
    """The work that one peer may have us do. It outlives a link, so redialling gains nothing."""

    __slots__ = ("_refilled", "_tokens", "forwarded", "held", "in_flight", "pages")

    def __init__(self) -> None:
        self.in_flight = [0] * limits.HOPS  # These two, by the hops left.
        self.forwarded = [0] * limits.HOPS
        self.pages = 0
        self.held = 0  # Bytes of answers that we have gathered for it.
        self._tokens = float(limits.QUERIES_PER_SECOND)
        self._refilled = 0.0

    def take_query(self, clock: float) -> bool:
        rate = limits.QUERIES_PER_SECOND
        tokens = self._tokens + (clock - self._refilled) * rate
        self._refilled = clock
        if tokens < 1:
            self._tokens = tokens
            return False
        self._tokens = (tokens if tokens < rate else rate) - 1
        return True


class Neighbour:
    """An added peer or, with no record, a stranger that an open node answers."""

    __slots__ = (
        "_similar",
        "allowance",
        "backoff",
        "connection",
        "dialling",
        "digest",
        "error",
        "id",
        "interests",
        "rank",
        "record",
        "redial",
        "waiters",
    )

    def __init__(self, node_id: str, allowance: Allowance) -> None:
        self.id = node_id
        self.allowance = allowance
        self.record: PeerRecord | None = None
        self.rank = (False, 0.0, 0)
        self.digest = Digest()
        self.interests = _NO_INTERESTS
        self._similar: _Similarities | None = None
        self.connection: Connection | None = None  # The open link.
        self.dialling: Connection | None = None
        self.redial: Timer | None = None
        self.backoff = 0.0
        self.error: str | None = None  # Set while it is known to be offline.
        self.waiters: dict[int, Callable[[], None]] = {}  # By the number of a ping.

    def __str__(self) -> str:
        name = self.record and self.record.name
        return f"{name!r} ({self.id[:8]})" if name else self.id[:8]

    def similarity(self, ours: Mapping[str, float], categories: tuple[str, ...] = ()) -> float:
        """Remembered until either side's interests are replaced."""
        if not ours:
            return 1.0
        known = self._similar
        is_current = known and known[0] is ours and known[1] is self.interests
        if known is None or not is_current or len(known[2]) >= _SIMILARITIES_KEPT:
            known = self._similar = ours, self.interests, {}
        if categories not in known[2]:
            known[2][categories] = similarity(ours, self.interests, categories)
        return known[2][categories]

    @property
    def is_expected(self) -> bool:
        """Whether a link is being made that we have no reason to doubt, and so wait for."""
        return self.dialling is not None and self.error is None


class Roster:
    def __init__(self) -> None:
        self.peers: dict[str, Neighbour] = {}
        self._ranked: list[Neighbour] | None = None
        self._digests: DigestIndex[Neighbour] = DigestIndex()

    def put(self, peer: Neighbour, record: PeerRecord) -> None:
        # Rounded, so that the same record earned in another order is equal.
        rank = record.consult, round(record.credibility.p, 12), record.rank
        if peer.record is None or rank != peer.rank:
            peer.rank, self._ranked = rank, None
        peer.record = record
        self.peers[peer.id] = peer
        self.digest_changed(peer)

    def update(self, records: Iterable[PeerRecord]) -> None:
        for record in records:
            self.put(self.peers[record.id], record)

    def remove(self, peer: Neighbour) -> None:
        peer.record = None
        del self.peers[peer.id]
        self.digest_changed(peer)
        self._ranked = None

    def digest_changed(self, peer: Neighbour, added: Iterable[int] = ()) -> None:
        if peer.record and peer.record.consult:
            self._digests.update(peer, added)
        else:
            self._digests.remove(peer)

    def targets(self, subject: str, hops: int, asker: str = "") -> dict[Neighbour, int]:
        if not hops:
            return {}
        matches = self._digests.matching(fingerprint(subject))
        return choose_targets(self.ranked(), matches, hops, (subject, asker))

    def ranked(self) -> list[Neighbour]:
        """The consulted peers, most credible first, the newest first among equals."""
        if self._ranked is None:
            consulted = (peer for peer in self.peers.values() if peer.rank[0])
            self._ranked = sorted(consulted, key=attrgetter("rank"), reverse=True)
        return self._ranked

    def describe(self, peer_id: str) -> Peer:
        peer = self.peers[peer_id]
        record = peer.record
        assert record is not None
        return Peer(
            id=peer.id,
            name=record.name,
            address=format_address(peer.id, record.endpoint),
            connected=peer.connection is not None,
            consult=record.consult,
            p=record.credibility.p,
            c=record.credibility.c,
            recent=record.credibility.recent,
            error=peer.error,
        )
