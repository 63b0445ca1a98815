"""How well low trust spots bad dealings. Tied predictions count as one threshold."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple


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
