"""The records that a store keeps."""

from collections.abc import Mapping
from typing import NamedTuple

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.following import Cursors
from p2pnode_protocol.routes import Route, Weights

from ..models.ipbs.credibility import Advice, Credibility
from ..models.ipbs.lessons import Lesson

MARK_BYTES = 16


class Budget(NamedTuple):
    """The bytes that a link may still bring. Each is refilled as time passes."""

    own: float = 0.0  # The neighbour's own word.
    followed: float = 0.0  # What lies behind it.
    asked: float = 0.0  # The same, for a `sync`.
    time: float = 0.0


class SyncState(NamedTuple):
    """How far a peer has been followed or synced, and what its link weighed then."""

    hops: int
    time: float
    p: float
    similarity: float
    links: Mapping[str, Weights] = {}  # The peer's own, by relay.
    budget: Budget = Budget()
    is_behind: bool = False  # Whether the peer held something back, for the budget's sake.
    epoch: int = 0  # The peer's: its change numbers mean nothing in another.
    # For a peer of protocol 1, which has one cursor for all authors.
    cursor: int = 0
    own_cursor: int = 0  # Its own word has come this far, at least.
    started: float = 0.0  # When the cursor was last 0.
    synced_hops: int = 0  # Of the last `sync`, which following must not undo.
    received: int = 0  # These two, in evaluations since then.
    changed: int = 0


class Source(NamedTuple):
    """One peer's way to one author, and how much of that author's word it has brought."""

    peer: str
    author: str
    routes: tuple[Route, ...]
    cursors: Cursors = Cursors()
    missed: int = 0  # Bytes that it brought, and that were dropped for lack of room.
    pull: float = 0.0  # Protocol 1: the `started` of the last pull that named this author.
    floors: Cursors = Cursors()  # The highest sequence number so dropped, in each lane.


class Copy(NamedTuple):
    """A stored evaluation, unread. A warning is urgent, and so is all else on its subject."""

    subject: str
    change: int
    is_urgent: bool
    signed: bytes


class Holding(NamedTuple):
    """What is held of one author: its bytes, and the last change in each lane."""

    size: int = 0
    last: Cursors = Cursors()


class Unsettled(NamedTuple):
    """What the last assessment of a subject left for the next dealing to settle."""

    advice: Mapping[str, Advice] = {}  # By neighbour or witness.
    heard: frozenset[bytes] = frozenset()  # The marks of the evaluations behind it.
    evidence: float = 0.0
    is_shared_only: bool = False  # A private rating has settled all that it may.


class Settled(NamedTuple):
    """The marks of the evaluations of a subject that any dealing, and a shared one, has settled."""

    own: tuple[bytes, ...] = ()
    shared: tuple[bytes, ...] = ()


class Entry(NamedTuple):
    """In the journal: a lesson, the advice that was waiting for it, and the marks that it added."""

    lesson: Lesson
    asked: Unsettled = Unsettled()
    settled: Settled = Settled()


class Forgotten(NamedTuple):
    """An own evaluation that peers may hold, and that a restore has taken from this node."""

    sequence: int = -1
    is_amended: bool = False  # Whether the subject has been rated or retracted since the restore.


class PeerRecord(NamedTuple):
    id: str
    name: str | None
    endpoint: Endpoint | None
    consult: bool
    rank: int  # Higher for a peer that was added, or first consulted, later.
    credibility: Credibility
    shared: Credibility  # The same by shared ratings alone: all that peers can learn of it.
    must_remind: bool = False  # Whether it has yet to say what it holds of our word.
    shares_with: str | None = None  # The peer whose say it shares, as a rule its introducer.
    volume: float = 1.0  # What the user has turned its say down to.


class Contact(NamedTuple):
    """What has been learnt of where a peer is. The node keeps its own address record in one too."""

    id: str
    signed: bytes | None = None  # Its address record.
    reached: Endpoint | None = None  # Where we last dialled it with success,
    relay: str | None = None  # or else this relay of its.
    seen: str | None = None  # Its host on its last direct link, or before any, its go-between's.


class OfferRecord(NamedTuple):
    """An introduction that waits."""

    peer: str  # The introducer or, if it is ours, the peer that has yet to be told.
    node: str
    is_ours: bool
    name: str | None
    expires: float
    is_accepted: bool = False


class FeedRecord(NamedTuple):
    name: str
    source: str
    ranges: bytes = b""
    version: str = ""  # Of the source, by which a refresh can tell that nothing has changed.
    bad_lines: int = 0
    first_bad_line: str | None = None
    spared_lines: int = 0
    changed: float = 0.0
    checked: float = 0.0
    error: str | None = None


class InvitationRecord(NamedTuple):
    secret_hash: bytes
    name: str | None
    expires: float


def mark_of(evaluation: Evaluation) -> bytes:
    """A short name for it: from the half of its signature that its author cannot choose."""
    return evaluation.signed[64 : 64 + MARK_BYTES]
