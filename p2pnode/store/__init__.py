"""What a node keeps: one interface, on SQLite for real nodes and in memory for virtual ones."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.ratings import Rating

from ..trust.credibility import Credibility

Advice = Mapping[str, float]  # The trust that each neighbour's branch gave a subject.


class PeerRecord(NamedTuple):
    id: str
    name: str | None
    endpoint: Endpoint | None
    consult: bool
    rank: int  # Higher for a peer that was added, or first consulted, later.
    credibility: Credibility


class InvitationRecord(NamedTuple):
    secret_hash: bytes
    name: str | None
    expires: float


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

    def count_ratings(self) -> int: ...

    def add_rating(self, rating: Rating) -> None: ...

    def delete_ratings(self, subject: str) -> int: ...

    def evaluation(self, subject: str) -> Evaluation | None:
        """The node's own."""

    def put_evaluation(self, evaluation: Evaluation) -> None: ...

    def fingerprints(self, *, local: bool, retracted_after: float) -> list[int]:
        """Of the own evaluations' subjects; of local addresses only if `local`."""

    def seen(self, subject: str) -> list[Evaluation]:
        """Other nodes' evaluations, in the order of storing."""

    def put_seen(self, subject: str, evaluations: Iterable[Evaluation], time: float) -> None:
        """Keep each one unless it is superseded. Past the subject's limit the oldest go."""

    def advice(self, subject: str) -> Advice: ...

    def put_advice(self, subject: str, advice: Advice, time: float) -> None: ...

    def invitations(self) -> list[InvitationRecord]: ...

    def put_invitation(self, invitation: InvitationRecord) -> None: ...

    def delete_invitation(self, secret_hash: bytes) -> None: ...

    def prune(self, before: float) -> None:
        """Drop advice and others' evaluations stored before a time, or beyond their limits."""
