"""Steps that several models take."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from p2pnode.files import Row
from p2pnode_protocol.ratings import GOOD

from .interface import Score

WEEK = 7 * 86_400.0
SHORTEST_PERIOD = 0.001
ROUNDING = 1e-12  # Values closer than this differ only by the order of the arithmetic.


def by_subject(ratings: Iterable[Row]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for rating in ratings:
        groups[rating.subject].append(rating)
    return groups


def by_period(ratings: Sequence[Row], length: float) -> Iterator[tuple[float, list[Row]]]:
    """The end and the ratings of each period that has any, counted from the first rating."""
    start = ratings[0].time or 0.0
    for number, group in groupby(ratings, lambda rating: ((rating.time or 0.0) - start) // length):
        yield start + (number + 1) * length, list(group)


def vote(rating: Row) -> int:
    return (rating.score > GOOD) - (rating.score < GOOD)


def reaches(value: float, line: float) -> bool:
    return value >= line - ROUNDING * max(1.0, abs(line))


def on_unit_scale(value: float) -> float:
    """Rounding can carry a mean of scores just past either end."""
    return min(1.0, max(0.0, value))


def plain_score(subject: str, value: float, **details: object) -> Score:
    """For a model whose own value is on the scale of the scores."""
    value = on_unit_scale(value)
    return Score(subject, value, value, reaches(value, GOOD), details)


def min_max(values: Mapping[str, float]) -> dict[str, float]:
    low, high = min(values.values()), max(values.values())
    if high - low <= ROUNDING * max(-low, high):
        return dict.fromkeys(values, 0.5)
    return {name: (value - low) / (high - low) for name, value in values.items()}
