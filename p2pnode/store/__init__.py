"""What a node keeps: one interface, on SQLite for real nodes and in memory for virtual ones."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.query import Report
from p2pnode_protocol.ratings import Rating

from ..models.ipbs.credibility import Advice, Credibility, Outcomes


class SyncState(NamedTuple):
    """How far a peer has been synced, and what its link weighed then."""

    cursor: int
    hops: int
    started: float  # When the cursor was last 0.
    time: float
    p: float
    similarity: float
    size: int = 0  # Bytes of evaluations held from it.
    full: bool = False  # Whether any was left out for lack of room.
    sweeps: bool = False  # Whether copies from before `started` may still be held.


class Held(NamedTuple):
    """A synced evaluation. Its path starts at the peer that it came from; its weight is below."""

    report: Report
    change: int


class PeerRecord(NamedTuple):
    id: str
    name: str | None
    endpoint: Endpoint | None
    consult: bool
    rank: int  # Higher for a peer that was added, or first consulted, later.
    credibility: Credibility
    sync: SyncState | None = None


class InvitationRecord(NamedTuple):
    secret_hash: bytes
    name: str | None
    expires: float


def update_standings(standings: dict[str, float], changed: Mapping[str, float]) -> None:
    for node_id, standing in changed.items():
        standings.pop(node_id, None)
        standings[node_id] = standing
    while len(standings) > limits.STANDINGS:
        del standings[next(iter(standings))]


class Store(Protocol):
    """Plain reads and writes. Whoever runs them groups them into transactions."""

    def peers(self) -> list[PeerRecord]: ...

    def peer(self, peer_id: str) -> PeerRecord | None: ...

    def put_peer(self, peer: PeerRecord) -> None: ...

    def delete_peer(self, peer_id: str) -> None: ...

    def interests(self) -> dict[str, float]: ...

    def put_interests(self, interests: Mapping[str, float]) -> None: ...

    def ratings(self, subject: str | None = None) -> list[Rating]:
        """Oldest first, in the order of recording among equals."""

    def knows(self, subject: str) -> bool:
        """Whether there is any rating, foreign evaluation or advice about it."""

    def has_ratings(self, subject: str) -> bool: ...

    def outcomes(self) -> Outcomes: ...

    def put_outcomes(self, outcomes: Outcomes) -> None: ...

    def standings(self) -> dict[str, float]:
        """The recent record of witnesses' own ratings, the one settled longest ago first."""

    def standing(self, node_id: str) -> float:
        """A newcomer's if none is kept."""

    def put_standings(self, standings: Mapping[str, float]) -> None: ...

    def subjects(self, prefix: str) -> list[str]:
        """Of own ratings and synced evaluations, sorted."""

    def count_ratings(self) -> int: ...

    def add_rating(self, rating: Rating) -> None: ...

    def delete_ratings(self, subject: str) -> int: ...

    def evaluation(self, subject: str) -> Evaluation | None:
        """The node's own."""

    def put_evaluation(self, evaluation: Evaluation) -> None: ...

    def fingerprints(self, *, local: bool, retracted_after: float) -> list[int]:
        """Of the own evaluations' subjects; of local addresses only if `local`."""

    def changes(self, after: int, limit: int) -> list[tuple[int, str, str | None]]:
        """Number, subject and author (None for this node) of evaluations, as they were stored.

        The numbers follow the clock, so that a peer's cursor still holds after a restore.
        """

    def synced(self, subject: str | None = None, author: str | None = None) -> list[Held]: ...

    def count_synced(self, subject: str, peer_id: str) -> int: ...

    def put_synced(self, report: Report, time: float, pull: float) -> None:
        """Replace the copy from the same peer. `pull` is its sync state's `started`."""

    def confirm_synced(self, report: Report, pull: float) -> None:
        """Note that a later pull brought the same."""

    def delete_synced(self, peer_id: str, unless_pulled: float = -1.0) -> list[tuple[str, int]]:
        """Return the subject and the size of each."""

    def seen(self, subject: str) -> list[Evaluation]:
        """Other nodes' evaluations, in the order of storing."""

    def put_seen(self, subject: str, evaluations: Iterable[Evaluation], time: float) -> None:
        """Keep each one unless it is superseded."""

    def trim_seen(self, subject: str) -> None:
        """Past the subject's limit, the oldest go."""

    def advice(self, subject: str) -> Mapping[str, Advice]:
        """By neighbour or witness."""

    def put_advice(self, subject: str, advice: Mapping[str, Advice], time: float) -> None: ...

    def invitations(self) -> list[InvitationRecord]: ...

    def put_invitation(self, invitation: InvitationRecord) -> None: ...

    def delete_invitation(self, secret_hash: bytes) -> None: ...

    def prune(self, before: float) -> None:
        """Drop advice and others' evaluations stored before a time, or beyond their limits."""
