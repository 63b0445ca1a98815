"""What a node's calls return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from p2pnode_protocol.ratings import Rating

Verdict = Literal["trust", "distrust", "unknown"]
GapReason = Literal["offline", "late", "refused", "incomplete"]


@dataclass(frozen=True, slots=True)
class Witness:
    """A node whose evaluation came back. `path` runs from the first neighbour to it."""

    id: str
    path: tuple[str, ...]
    weight: float
    ratings: tuple[Rating, ...]
    capped: bool = False  # Whether a cap on one node's say reduced what it counted for.
    synced: float | None = None  # When it was synced, if it is no fresh reply.


@dataclass(frozen=True, slots=True)
class Gap:
    """A neighbour whose branch is missing, or (`incomplete`) missing something further on."""

    id: str
    reason: GapReason


@dataclass(frozen=True, slots=True)
class Assessment:
    subject: str
    model: str
    trust: float
    confidence: float
    verdict: Verdict
    complete: bool
    witnesses: tuple[Witness, ...]  # Heaviest first.
    own: tuple[Rating, ...]
    gaps: tuple[Gap, ...]
    clock_skew: tuple[str, ...]  # Nodes with a rating that was ignored for lying in the future.
    time: float  # When it was made.
    window: float  # Ratings this many seconds old, or older, did not count.


@dataclass(frozen=True, slots=True)
class Peer:
    """`p` is the share of its advice that proved right, over a count of `c`."""

    id: str
    name: str | None
    address: str
    connected: bool
    consult: bool
    p: float
    c: float
    recent: float  # The credibility that `ipbs-guarded` goes by.
    error: str | None  # Why it is not connected, where that is known.


@dataclass(frozen=True, slots=True)
class Synced:
    received: int  # Evaluations that came over the network.
    changed: int  # Stored or dropped.
    complete: bool
    gaps: tuple[Gap, ...]


@dataclass(frozen=True, slots=True)
class VerdictChange:
    number: int
    subject: str
    previous: Verdict
    verdict: Verdict
    trust: float
    time: float


@dataclass(frozen=True, slots=True)
class Changes:
    cursor: int  # To pass as `after` next time.
    changes: tuple[VerdictChange, ...]
    missed: bool  # Whether some are lost, as the caller fell far behind or the node restarted.


@dataclass(frozen=True, slots=True)
class Status:
    id: str
    address: str
    open: bool
    peers: int
    connected: int
    ratings: int
    counters: Mapping[str, int]  # Since the node started.
