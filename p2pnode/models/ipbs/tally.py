"""One rater's ratings of a subject, as good and bad evidence."""

from collections.abc import Collection, Sequence
from math import fsum, inf
from typing import NamedTuple

from p2pnode_protocol.ratings import GOOD, Rating

from .evidence import Evidence

MISHAP_COUNTS = 1.5  # A rater's weightiest bad rating, as this many good ones.
PATTERN_COUNTS = 5.0  # Each of its further bad ones.
KEPT = 0.95  # Of a rater's earlier ratings, at each new one with the highest stake.
LEAST_BAD_STAKE = 0.5  # Being cheated is never a trifle.
ELSEWHERE = 0.2  # What is left of a rating in another category than those asked about.


class Tally(NamedTuple):
    good: float = 0.0
    bad: float = 0.0
    offences: int = 0  # Bad ratings that count.
    last_bad: float = -inf  # The times of the newest that count.
    last_good: float = -inf


_NOTHING = Tally()


class _Counted(NamedTuple):
    rating: Rating
    stake: float
    amount: float


def tally(evidence: Evidence, ratings: Sequence[Rating], warning_window: float = inf) -> Tally:
    """`ratings` are oldest first."""
    if not ratings:
        return _NOTHING
    if len(ratings) == 1 and ratings[0].score >= GOOD:  # The commonest case needs no stakes.
        unit = evidence.decay.unit_of(evidence.now - ratings[0].time)
        if unit is None:
            return _NOTHING
        return Tally(evidence.decay.factor**unit, 0.0, 0, -inf, ratings[0].time)
    counted = _count(evidence, ratings, warning_window)
    found = _sum(counted)
    if found.good and found.bad and evidence.categories:
        near = _sum(_in_categories(counted, evidence.categories))
        if near.good + near.bad:  # Only the sides change, and not the rater's whole say.
            whole, share = found.good + found.bad, near.bad / (near.good + near.bad)
            return found._replace(good=whole * (1 - share), bad=whole * share)
    return found


def _count(evidence: Evidence, ratings: Sequence[Rating], warning_window: float) -> list[_Counted]:
    now, decay = evidence.now, evidence.decay
    timely = []
    for rating in reversed(ratings):
        unit = decay.unit_of(now - rating.time)
        # Earlier praise goes with an expired warning, or the cheat would come out trusted.
        if unit is None or (now - rating.time >= warning_window and rating.score < GOOD):
            break
        timely.append((rating, decay.factor**unit))
    # Stakes are relative to the rater's highest, so no unit matters and no claim exceeds 1.
    values = [rating.value for rating, _ in timely if rating.value is not None]
    highest = max(values) if values else 0.0
    usual = fsum([value / highest for value in values]) / len(values) if highest else 1.0
    counted, kept = [], 1.0
    for rating, freshness in timely:
        stake = rating.value / highest if highest and rating.value is not None else usual
        weight = stake if rating.score >= GOOD else max(stake, LEAST_BAD_STAKE)
        counted.append(_Counted(rating, stake, weight * freshness * kept))
        kept *= KEPT**stake
    return counted


def _sum(counted: Sequence[_Counted]) -> Tally:
    good = bad = worst = 0.0
    offences, last_bad, last_good = 0, -inf, -inf
    for rating, _, amount in counted:
        if rating.score >= GOOD:
            good, last_good = good + amount, max(last_good, rating.time)
        else:
            bad, worst = bad + amount, max(worst, amount)
            offences, last_bad = offences + 1, max(last_bad, rating.time)
    bad = MISHAP_COUNTS * worst + PATTERN_COUNTS * (bad - worst)
    return Tally(good, bad, offences, last_bad, last_good)


def _in_categories(counted: Sequence[_Counted], categories: Collection[str]) -> list[_Counted]:
    """With the ratings of other categories turned down. Empty if there is none of these."""
    is_near = [any(name in categories for name in one.rating.categories) for one in counted]
    stakes = [one.stake for one, near in zip(counted, is_near, strict=True) if near]
    if not stakes:
        return []
    usual = fsum(stakes) / len(stakes)

    def left(one: _Counted) -> float:
        if one.rating.score >= GOOD:
            return ELSEWHERE
        if not one.rating.categories:  # It may have been about anything.
            return 1.0
        # Small good dealings here excuse no large fraud elsewhere: that is milking.
        return max(ELSEWHERE, 1 - usual / one.stake) if one.stake else ELSEWHERE

    return [
        one if near else one._replace(amount=one.amount * left(one))
        for one, near in zip(counted, is_near, strict=True)
    ]
