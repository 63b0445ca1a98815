"""The node's peers as they are now: what is stored of each, and what its link has brought."""

from collections.abc import Iterable, Mapping
from operator import attrgetter

from p2pnode_protocol.addresses import format_address
from p2pnode_protocol.digest import Digest, fingerprint
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.interests import read_interests
from p2pnode_protocol.messages import DigestPage, Interests, Subscribe
from p2pnode_protocol.query import choose_targets
from p2pnode_protocol.routes import Weights

from ...models.ipbs.credibility import say
from ...models.ipbs.evidence import Head
from ...models.ipbs.paper import link_weight
from ...models.ipbs.similarity import similarity
from ...results import Peer
from ...store import PeerRecord
from ..context import Context
from ..links.line import Line
from ..links.links import Links
from ..links.warnings import about_peer
from .allowance import Allowance
from .digest_index import DigestIndex
from .groups import heads_of
from .says import say_of

_Similarities = tuple[Mapping[str, float], Mapping[str, float], dict[tuple[str, ...], float]]

_SIMILARITIES_KEPT = 16
_NO_INTERESTS: Mapping[str, float] = {}


class Neighbour:
    """An added peer or, with no record, a stranger that an open node answers.

    Only the roster changes it.
    """

    __slots__ = (
        "_similar",
        "allowance",
        "digest",
        "id",
        "interests",
        "is_answered_for",
        "is_subscribed",
        "line",
        "rank",
        "record",
        "volume",
    )

    def __init__(self, line: Line, allowance: Allowance) -> None:
        self.id = line.id
        self.line = line
        self.allowance = allowance
        self.record: PeerRecord | None = None
        self.rank = (False, False, 0.0, 0)
        self.is_answered_for = False  # Whether another peer heads its group.
        self.volume = 1.0  # Its own, or its head's if that is lower.
        self.digest = Digest()
        self.interests = _NO_INTERESTS
        self.is_subscribed = False  # Whether we asked for those two on its present link.
        self._similar: _Similarities | None = None

    @property
    def has_shown_interests(self) -> bool:
        return self.interests is not _NO_INTERESTS

    def shared_weights(self, similarity: float) -> Weights:
        """The link's weight as peers are told it. A neighbour that we would not hear has none.

        Nor has an introduced one: peers cannot see groups, so they hear it through its introducer.
        """
        assert self.record is not None
        paper = link_weight(self.record.shared, similarity)
        is_heard = say(self.record.shared.recent) and not self.is_answered_for
        return Weights(paper, paper * self.volume if is_heard else 0.0)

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


class Roster:
    """Owns the neighbours, their ranking and the index of their digests."""

    def __init__(self, io: Context, links: Links) -> None:
        self._io = io
        self._links = links
        self.peers: dict[str, Neighbour] = {}
        self.neighbours: dict[str, Neighbour] = {}  # The peers, and strangers with a link.
        self.unheard: set[str] = set()  # Witnesses, near or far, that peers are told have no say.
        self.to_remind: set[str] = set()  # The peers with `must_remind`.
        self.head_ids: dict[str, str] = {}  # See `heads_of`. It is replaced, never changed.
        self.volumes: dict[str, float] = {}  # Those under 1. It too is replaced.
        self.muted: set[str] = set()
        self._strangers_allowance = Allowance()  # Shared, since identities cost nothing.
        self._has_groups = False
        self._ranked: list[Neighbour] | None = None
        self._digests: DigestIndex[Neighbour] = DigestIndex()

    def load(self, records: Iterable[PeerRecord]) -> None:
        for record in records:
            self._add(record)
        self.regroup()

    def add(self, record: PeerRecord) -> Neighbour:
        """Take in a new peer, or a new name, address or role of a known one."""
        peer = self._add(record)
        if record.shares_with or self._has_groups:
            self.regroup()
        return peer

    def _add(self, record: PeerRecord) -> Neighbour:
        line = self._links.keep(record.id, record.name, record.endpoint)
        peer = self.neighbours.setdefault(record.id, Neighbour(line, Allowance()))
        if peer.allowance is self._strangers_allowance:
            peer.allowance = Allowance()
        self.peers[peer.id] = peer
        self.update([record])
        self._subscribe(peer)
        return peer

    def update(self, records: Iterable[PeerRecord]) -> None:
        for record in records:
            peer = self.peers[record.id]
            # Rounded, so that the same record earned in another order is equal.
            rank = record.consult, not record.shares_with, round(record.shared.p, 12), record.rank
            if peer.record is None or rank != peer.rank:
                peer.rank, self._ranked = rank, None
            peer.record = record
            (self.to_remind.add if record.must_remind else self.to_remind.discard)(peer.id)
            self._index(peer)

    def regroup(self, changed: Iterable[PeerRecord] = ()) -> None:
        """Who shares whose say may have changed."""
        self.update(changed)
        records = [peer.record for peer in self.peers.values() if peer.record]
        self._has_groups = any(record.shares_with for record in records)
        self.head_ids = heads_of(records)
        for peer in self.peers.values():
            peer.is_answered_for = self.head_ids.get(peer.id, peer.id) != peer.id
            both = peer.record, self.peers[self.head_ids.get(peer.id, peer.id)].record
            peer.volume = min(record.volume for record in both if record)
        self.volumes = {peer.id: peer.volume for peer in self.peers.values() if peer.volume < 1}
        self.muted = {node for node, volume in self.volumes.items() if not volume}

    def heads(self) -> dict[str, Head]:
        return {
            member: Head(head, record.credibility.recent)
            for member, head in self.head_ids.items()
            if (record := self.peers[head].record)
        }

    def set_unheard(self, shared_standings: Mapping[str, float]) -> None:
        self.unheard = {node for node, recent in shared_standings.items() if not say(recent)}

    def is_silenced(self, path: Iterable[str]) -> bool:
        return not self.muted.isdisjoint(path)

    def remove(self, peer_id: str, regrouped: Iterable[PeerRecord]) -> None:
        peer = self.peers.pop(peer_id)
        self.regroup(regrouped)
        peer.record, self._ranked = None, None
        self.to_remind.discard(peer_id)
        self._index(peer)
        self._links.drop(peer_id)
        self.neighbours.pop(peer_id, None)

    def linked(self, line: Line) -> Neighbour:
        if line.id not in self.neighbours:
            self.neighbours[line.id] = Neighbour(line, self._strangers_allowance)
        peer = self.neighbours[line.id]
        peer.digest, peer.is_subscribed = Digest(), False
        self._index(peer)
        self._subscribe(peer)
        return peer

    def lost(self, line: Line) -> Neighbour:
        return self.neighbours[line.id] if line.is_peer else self.neighbours.pop(line.id)

    def on_digest(self, peer: Neighbour, page: DigestPage) -> tuple[int, ...]:
        """Return the page's fingerprints."""
        if not peer.is_subscribed:
            raise ProtocolError("out-of-turn", "DigestPage")
        self._index(peer, added := peer.digest.receive(page))
        if peer.digest.too_large:
            self._io.counters["dropped.digest-too-large"] += 1
        return added

    def on_interests(self, peer: Neighbour, message: Interests) -> bool:
        """Return whether they have changed."""
        if not peer.is_subscribed:
            raise ProtocolError("out-of-turn", "Interests")
        before = peer.interests
        peer.interests = read_interests(message.signed, peer.id) if message.signed else {}
        return peer.interests != before or before is _NO_INTERESTS

    def targets(self, subject: str, hops: int, asker: str = "") -> dict[Neighbour, int]:
        if not hops:
            return {}
        matches = self._digests.matching(fingerprint(subject))
        return choose_targets(self.ranked(), matches, hops, (subject, asker))

    def ranked(self) -> list[Neighbour]:
        """The consulted peers, most credible first, the newest first among equals.

        The introduced come last, or an introducer could fill every place that a query has.
        """
        if self._ranked is None:
            consulted = (peer for peer in self.peers.values() if peer.rank[0])
            self._ranked = sorted(consulted, key=attrgetter("rank"), reverse=True)
        return self._ranked

    def describe(self, peer_id: str, is_behind: bool, similarity: float, standing: float) -> Peer:
        peer = self.peers[peer_id]
        record, link = peer.record, peer.line.connection
        assert record is not None
        head = self.peers[self.head_ids[peer_id]].record if peer.is_answered_for else None
        weight, why_low = say_of(
            record,
            head,
            peer.volume,
            similarity,
            standing,
            bool(peer.interests) or not peer.has_shown_interests,
        )
        return Peer(
            id=peer.id,
            name=record.name,
            address=format_address(peer.id, peer.line.reached_directly or record.endpoint),
            connected=link is not None,
            consult=record.consult,
            p=record.credibility.p,
            c=record.credibility.c,
            recent=record.credibility.recent,
            error=peer.line.error,
            behind=is_behind,
            clock_offset=peer.line.clock_offset,
            warning=about_peer(peer.line, self._io.clock),
            via=link.via if link else None,
            shares_say_with=self.head_ids[peer_id] if peer.is_answered_for else None,
            volume=record.volume,
            say=weight,
            why_low=why_low,
        )

    def _subscribe(self, peer: Neighbour) -> None:
        connection = peer.line.connection
        if connection and not peer.is_subscribed and peer.record and peer.record.consult:
            peer.is_subscribed = True
            connection.send(Subscribe())

    def _index(self, peer: Neighbour, added: Iterable[int] = ()) -> None:
        if peer.record and peer.record.consult:
            self._digests.update(peer, added)
        else:
            self._digests.remove(peer)
