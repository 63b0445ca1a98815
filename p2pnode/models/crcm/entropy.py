"""Entropy weights: an aspect counts for more, the more it varies between dealings."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from p2pnode.files import Row

from ..shared import ROUNDING, on_unit_scale


def entropy_weights(ratings: Iterable[Row]) -> dict[str, float]:
    """The weight of each aspect in one subject's ratings. They sum to 1."""
    scores, measures = defaultdict(list), defaultdict(list)
    for rating in ratings:
        for name, score in rating.aspects.items():
            scores[name].append(score)
            if (measure := rating.measures.get(name)) is not None:
                measures[name].append(measure)
    variety = {
        name: _variety(measures[name] if len(measures[name]) == len(column) else column)
        for name, column in scores.items()
    }
    total = sum(variety.values())
    return {name: amount / total if total else 1 / len(variety) for name, amount in variety.items()}


def evaluations(ratings: Sequence[Row]) -> list[float]:
    """E for each of one subject's ratings: its aspects under those weights, or else its score."""
    weights = entropy_weights(rating for rating in ratings if rating.aspects)
    return [_evaluation(rating, weights) for rating in ratings]


def _evaluation(rating: Row, weights: dict[str, float]) -> float:
    if not rating.aspects:
        return rating.score
    total = weight = 0.0
    for name, score in rating.aspects.items():
        total += weights[name] * score
        weight += weights[name]
    if not weight:
        return sum(rating.aspects.values()) / len(rating.aspects)
    return on_unit_scale(total / weight)


def _variety(column: Sequence[float]) -> float:
    """1 - e."""
    most = max(column)
    if most == min(column):
        return 0.0
    scaled = [amount / most for amount in column]  # The measures' own sum may overflow.
    total = sum(scaled)
    entropy = math.log(total) - sum(part * math.log(part) for part in scaled if part) / total
    variety = 1 - entropy / math.log(len(column))
    return variety if variety > ROUNDING else 0.0
