"""What the core needs of a store."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.ratings import Rating

from ..models.ipbs.credibility import Outcomes
from .records import (
    Contact,
    Copy,
    Entry,
    FeedRecord,
    Forgotten,
    Holding,
    InvitationRecord,
    OfferRecord,
    PeerRecord,
    Settled,
    Source,
    SyncState,
    Unsettled,
)


def update_standings(standings: dict[str, float], changed: Mapping[str, float]) -> None:
    for node_id, standing in changed.items():
        standings.pop(node_id, None)
        standings[node_id] = standing
    while len(standings) > limits.STANDINGS:
        del standings[next(iter(standings))]


class Store(Protocol):
    """Plain reads and writes. Whoever runs them groups them into transactions."""

    def peers(self) -> list[PeerRecord]:
        """By rank."""

    def peer(self, peer_id: str) -> PeerRecord | None: ...

    def put_peer(self, peer: PeerRecord) -> None: ...

    def delete_peer(self, peer_id: str) -> None:
        """With its contact."""

    def contacts(self) -> list[Contact]:
        """By id."""

    def put_contact(self, contact: Contact) -> None: ...

    def offers(self) -> list[OfferRecord]:
        """By peer, node and side."""

    def put_offer(self, offer: OfferRecord) -> None: ...

    def delete_offer(self, offer: OfferRecord) -> None: ...

    def interests(self) -> dict[str, float]: ...

    def put_interests(self, interests: Mapping[str, float]) -> None: ...

    def ratings(self, subject: str | None = None) -> list[Rating]:
        """Oldest first, in the order of recording among equals."""

    def shared_bad_ratings(self, subject: str, limit: int) -> list[Rating]:
        """Those with the highest values, the newest first among equals."""

    def recent_ratings(self, subject: str, since: float, older: int) -> list[Rating]:
        """As `ratings`, with only the newest `older` of those from before then."""

    def forms(self, subject: str | None = None) -> list[tuple[str, str]]:
        """Subjects, each with an old spelling of it that an own or held evaluation has. Sorted."""

    def put_form(self, subject: str, form: str) -> None: ...

    def cases(self, folded: str) -> list[str]:
        """Other subjects that are, or have been, rated or held and fold to this. Sorted."""

    def knows(self, subject: str) -> bool:
        """Whether there is any rating, evaluation, other spelling or advice about it."""

    def has_ratings(self, subject: str) -> bool: ...

    def outcomes(self) -> Outcomes: ...

    def put_outcomes(self, outcomes: Outcomes) -> None: ...

    def standings(self, is_shared: bool = False) -> dict[str, float]:
        """The recent record of witnesses' own ratings, the one settled longest ago first.

        `is_shared` picks the second record, which only shared ratings move.
        """

    def standing(self, node_id: str, is_shared: bool = False) -> float:
        """A newcomer's if none is kept."""

    def put_standings(self, standings: Mapping[str, float], is_shared: bool = False) -> None: ...

    def subjects(self, prefix: str) -> list[str]:
        """Of own ratings and held evaluations, in today's spelling, sorted."""

    def lone_ratings(self, prefix: str) -> list[tuple[str, float, float]]:
        """Subject, score and time, where one own rating is all that there is to weigh. Sorted."""

    def count_ratings(self) -> int: ...

    def add_rating(self, rating: Rating) -> None: ...

    def delete_ratings(self, subject: str) -> int: ...

    def take_last_rating(self, subject: str | None) -> Rating | None:
        """Delete the one that was stored last, of that subject or of any."""

    def journal(self) -> list[tuple[int, Entry]]:
        """The last `limits.JOURNAL` entries, oldest first, each with its number."""

    def put_entry(self, entry: Entry | None, number: int | None = None) -> None:
        """With no number, it is a new one. None deletes."""

    def evaluation(self, subject: str) -> Evaluation | None:
        """The node's own."""

    def put_evaluation(self, evaluation: Evaluation, is_urgent: bool) -> None: ...

    def forgotten(self, subject: str) -> Forgotten: ...

    def put_forgotten(self, subject: str, forgotten: Forgotten) -> None: ...

    def clear_amendments(self) -> None:
        """Unset every `is_amended`."""

    def epoch(self) -> int:
        """It changes whenever the change numbers may have gone back."""

    def put_epoch(self, epoch: int) -> None: ...

    def fingerprints(self, *, local: bool, retracted_after: float) -> list[int]:
        """Of the own evaluations' subjects; of local addresses only if `local`."""

    def changes(self, after: int, limit: int) -> list[tuple[int, str, str | None]]:
        """Number, subject and author (None for this node) of evaluations, as they were stored.

        The numbers follow the clock, so that a peer's cursor still holds after a restore.
        """

    def copies(self, author: str | None, is_urgent: bool, after: int, limit: int) -> list[Copy]:
        """One lane of an author's evaluations, by change number. None is this node."""

    def held(self, subject: str | None = None) -> list[Evaluation]:
        """Followed and synced evaluations, the newest of each author, by subject and author."""

    def newest_held(self, before: int | None, limit: int) -> list[tuple[int, bytes]]:
        """Held evaluations with their numbers in `changes`, the highest first."""

    def held_copy(self, subject: str, author: str) -> Copy | None: ...

    def is_urgent(self, subject: str) -> bool:
        """Whether any own or held evaluation of it is."""

    def put_held(self, evaluation: Evaluation, is_urgent: bool, time: float) -> None: ...

    def delete_held(self, subject: str, author: str) -> None: ...

    def make_urgent(self, subject: str, time: float) -> list[str]:
        """Move what is held of it to the urgent lanes, and return the authors that moved."""

    def make_routine(self, before: float) -> list[str]:
        """Move all that became urgent before then back, unrenumbered. Return the held authors."""

    def relist(self, author: str, time: float) -> None:
        """Make `changes` name all that is held of this author again."""

    def holding(self, author: str) -> Holding: ...

    def holdings(self) -> dict[str, Holding]: ...

    def sources(self, peer: str | None = None, author: str | None = None) -> list[Source]:
        """Of that peer, of that author, of both or of all; by peer and author."""

    def put_source(self, source: Source) -> None: ...

    def delete_source(self, peer: str, author: str) -> None: ...

    def sync_state(self, peer: str) -> SyncState | None: ...

    def put_sync_state(self, peer: str, state: SyncState | None) -> None: ...

    def synced_peers(self) -> list[str]:
        """Those with a sync state, sorted."""

    def seen_by(self, author: str, after: int, limit: int) -> tuple[list[bytes], int | None]:
        """Some of an author's seen evaluations, and the `after` to go on from, if any."""

    def seen_authors(self, prefix: str) -> list[str]:
        """Sorted."""

    def seen_copy(self, subject: str, author: str) -> Evaluation | None: ...

    def seen(self, subject: str) -> list[Evaluation]:
        """What fresh replies brought, or is no longer held, in the order of storing."""

    def put_seen(self, subject: str, evaluations: Iterable[Evaluation], time: float) -> None:
        """Keep each one unless it is superseded."""

    def trim_seen(self, subject: str) -> None:
        """Past the subject's limit, the oldest go."""

    def unsettled(self, subject: str) -> Unsettled: ...

    def put_unsettled(self, subject: str, unsettled: Unsettled, time: float) -> None:
        """One with no advice is not kept."""

    def keep_for_shared(self, subject: str) -> None:
        """Set `is_shared_only`, and leave the advice as old as it is."""

    def settled(self, subject: str) -> Settled: ...

    def put_settled(self, subject: str, settled: Settled, time: float) -> None: ...

    def feeds(self) -> list[FeedRecord]:
        """By name."""

    def put_feed(self, feed: FeedRecord) -> None: ...

    def delete_feed(self, name: str) -> None: ...

    def invitations(self) -> list[InvitationRecord]: ...

    def put_invitation(self, invitation: InvitationRecord) -> None: ...

    def delete_invitation(self, secret_hash: bytes) -> None: ...

    def prune(self, before: float) -> None:
        """Drop advice, marks and seen evaluations stored before a time, or beyond their limits."""
