"""How well low trust spots bad dealings. Tied predictions count as one threshold."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

_BANDS = 5
_LEAST_CHANCE = 0.001  # Or one confident mistake would be an infinite loss.


@dataclass(frozen=True)
class Band:
    low: float
    high: float
    rows: int
    mean_trust: float
    good_share: float


class Ranking(NamedTuple):
    """Each is None where the outcomes leave it undefined."""

    auc: float | None
    average_precision: float | None


def rank_quality(predictions: Iterable[tuple[float, bool]]) -> Ranking:
    """`predictions` pairs the trust before a dealing with whether the dealing was bad."""
    bad_so_far = good_so_far = 0
    ordered_pairs = precision_sum = 0.0
    for _, tied in groupby(sorted(predictions), key=lambda prediction: prediction[0]):
        outcomes = [was_bad for _, was_bad in tied]
        bad = sum(outcomes)
        good = len(outcomes) - bad
        ordered_pairs += good * (bad_so_far + bad / 2)
        bad_so_far += bad
        good_so_far += good
        precision_sum += bad * bad_so_far / (bad_so_far + good_so_far)
    return Ranking(
        ordered_pairs / (bad_so_far * good_so_far) if bad_so_far and good_so_far else None,
        precision_sum / bad_so_far if bad_so_far else None,
    )


def log_loss(predictions: Sequence[tuple[float, bool]]) -> float:
    """In nats, taking trust for the chance of a good dealing."""
    chances = (1 - trust if was_bad else trust for trust, was_bad in predictions)
    return -fmean(math.log(max(chance, _LEAST_CHANCE)) for chance in chances)


def calibration(predictions: Iterable[tuple[float, bool]]) -> list[Band]:
    """How the dealings went, for each fifth of the range of trust that has any."""
    bands: defaultdict[int, list[tuple[float, bool]]] = defaultdict(list)
    for trust, was_bad in predictions:
        bands[min(int(trust * _BANDS), _BANDS - 1)].append((trust, not was_bad))
    return [
        Band(band / _BANDS, (band + 1) / _BANDS, len(rows), *map(fmean, zip(*rows, strict=True)))
        for band, rows in sorted(bands.items())
    ]
