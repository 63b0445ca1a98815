"""What a node's calls return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from p2pnode_protocol.limits import BLOCKS, RELAYED_BLOCKS
from p2pnode_protocol.ratings import GOOD, Rating

Verdict = Literal["trust", "distrust", "unknown"]
GapReason = Literal["offline", "late", "refused", "incomplete"]
ClientState = Literal["watching", "starting", "offline", "refused", "leaving", "not running"]
Reach = Literal["internet", "lan", "machine", "none", "unknown"]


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
class Similar:
    """A subject that differs only in case, and how own and held ratings judge it."""

    subject: str
    verdict: Verdict
    trust: float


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
    good: float = 0.0  # The evidence on each side, under `ipbs-guarded`.
    bad: float = 0.0
    appeal: float = 0.0  # What `choose` ranks by, from 0 to 1.
    warning_window: float | None = None  # For an address: as `window`, for its bad ratings.
    feeds: tuple[str, ...] = ()  # Those that list this address, and so make it distrusted.
    overruled_feeds: tuple[str, ...] = ()  # Those that lose to the allow-list or to own dealings.
    similar: tuple[Similar, ...] = ()  # None of them counts here.

    def counted(self, ratings: Sequence[Rating]) -> list[Rating]:
        """Those of one rater's ratings, own or a witness's, that were young enough to count."""
        oldest = self.time - self.window
        if self.warning_window is not None:
            expired = (
                r.time
                for r in ratings
                if r.time <= self.time - self.warning_window and r.score < GOOD
            )
            oldest = max([oldest, *expired])
        return [rating for rating in ratings if rating.time > oldest]


@dataclass(frozen=True, slots=True)
class Distrusted:
    """An address, and the others that are distrusted in just the same way."""

    answer: Assessment
    alike: Mapping[str, float]  # Each has one own rating and no other, of this time.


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
    behind: bool = False  # Whether it has more than its budget has let through.
    clock_offset: float | None = None  # Seconds that its clock is ahead of ours, where known.
    warning: str | None = None  # Of a wrong clock or a cloned home.
    via: str | None = None  # The id of the relay that carries its link.
    shares_say_with: str | None = None  # The peer that answers for it, since an introduction.
    volume: float = 1.0  # What `set_peer` has turned its say down to. At 0 it is muted.
    say: float = 0.5  # The weight of its own word under `ipbs-guarded`. A new friend's is 0.5.
    why_low: str | None = None  # If that is less than a new friend's.


@dataclass(frozen=True, slots=True)
class Advised:
    """A dealing on which a peer had given advice."""

    subject: str
    time: float
    score: float
    favoured: bool  # Whether the peer, with those behind it, had spoken for the subject.
    say: float  # What its record was worth afterwards.


@dataclass(frozen=True, slots=True)
class Heard:
    """Another node's rating. `path` runs from the first neighbour to its author, `id`."""

    id: str
    path: tuple[str, ...]
    rating: Rating


@dataclass(frozen=True, slots=True)
class Offer:
    """A node that a peer has introduced, and that is not yet a peer itself."""

    id: str
    name: str | None  # The introducer's name for it, until one is chosen.
    introducer: str
    expires: float
    accepted: bool  # Whether only the other side has yet to accept.


@dataclass(frozen=True, slots=True)
class Dial:
    """One peer's attempt to dial this node."""

    peer: str
    address: str
    error: str | None


@dataclass(frozen=True, slots=True)
class Checkup:
    addresses: tuple[str, ...]  # Each `HOST:PORT` that peers are told.
    reach: Reach  # From how far a peer has just dialled one of them.
    dials: tuple[Dial, ...]
    router: str | None  # What it answered, if it was asked for a port.
    relays: tuple[str, ...]  # The linked peers that carry calls to this node.
    clock_offset: float | None  # Seconds that this clock is ahead of the peers' median.
    advice: tuple[str, ...]  # What to do next. Empty if all is well.


@dataclass(frozen=True, slots=True)
class Synced:
    received: int  # Evaluations that came over the network since the last sync.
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
class Feed:
    """A published blocklist that the node goes by."""

    name: str
    source: str
    ranges: int  # Once those that touch are merged.
    bad_lines: int  # That name no address.
    first_bad_line: str | None
    spared_lines: int  # That allow their range, or reach into what can be no stranger.
    changed: float  # When its ranges last did.
    checked: float
    error: str | None  # Of the last refresh, which then kept the list as it was.
    overruled_by_allowlist: int = 0  # Its entries, and own addresses, that the feed lists.
    overruled_by_dealings: int = 0  # Listed addresses with which this node has dealt well.


@dataclass(frozen=True, slots=True)
class Client:
    """A BitTorrent client that the node protects."""

    name: str
    kind: str
    url: str
    observe: bool
    state: ClientState
    error: str | None = None
    version: str | None = None
    rates: bool = False  # Whether this version tells enough to rate peers by.
    torrents: int = 0
    peers: int = 0
    bans: int = 0  # That the node has made or, with `observe`, would.


@dataclass(frozen=True, slots=True)
class Status:
    id: str
    address: str
    open: bool
    peers: int
    connected: int
    ratings: int
    counters: Mapping[str, int]  # Since the node started.
    block_budget: int = BLOCKS  # These two are the settings.
    relayed_block_budget: int = RELAYED_BLOCKS
    warnings: tuple[str, ...] = ()  # Of wrong clocks and cloned homes.
    router: str | None = None  # What it last answered, if it is asked for a port.
    addresses: tuple[str, ...] = ()  # The node's own IP addresses, which it never blocks.
    clients: tuple[Client, ...] = ()  # Those that `p2pnode run` is watching.
