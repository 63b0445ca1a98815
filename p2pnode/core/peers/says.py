"""The say that a peer's own word really has, and why."""

from ...models.ipbs.credibility import NEWCOMER, say
from ...models.ipbs.guarded import likeness
from ...store import PeerRecord

_NOTICEABLE = 0.95


def say_of(
    peer: PeerRecord,
    head: PeerRecord | None,
    volume: float,
    similarity: float,
    standing: float,
    has_interests: bool,
) -> tuple[float, str | None]:
    """`head` answers for it, if it was introduced. The causes come weightiest first."""
    if not peer.consult:
        return 0.0, "it is not consulted"
    earned, usual = say(peer.credibility.recent), say(min(peer.credibility.recent, NEWCOMER))
    word = 1.0 if say(standing) >= usual else say(standing) / usual
    shared = 1.0
    if head and earned:
        most = say(head.credibility.recent)
        shared = most * min(earned / (most or NEWCOMER), 1.0) / earned
    who = "it" if volume == peer.volume else "its introducer"
    taste = "its interests differ from yours" if has_interests else "it has shown no interests"
    factors = {
        f"you have muted {who}" if not volume else f"you have turned {who} down": volume,
        "its advice has proved wrong": earned / NEWCOMER,
        "its own ratings have proved wrong": word,
        "its introducer has less say": shared,
        taste: likeness(similarity),
    }
    total = NEWCOMER
    for factor in factors.values():
        total *= factor
    causes = sorted((one for one in factors if factors[one] < _NOTICEABLE), key=factors.__getitem__)
    return total, "; ".join(causes) or None if total < _NOTICEABLE * NEWCOMER else None
