"""The stages in order: filter, evaluate, rank the raters, and update the reputation."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from p2pnode.files import Row
from p2pnode_protocol.ratings import GOOD

from ..interface import Model, Score, usable_ratings
from ..parameters import parameter
from ..shared import ROUNDING, by_subject, on_unit_scale, reaches
from .cusum import Point, QCusum
from .entropy import evaluations
from .pagerank import DAMPING, MOST_DAMPING, pr_pagerank


class Filtered(NamedTuple):
    """`reason` is outlier, shift-up, shift-down or superseded; `why` says it with figures."""

    rating: Row
    reason: str
    why: str


@dataclass(frozen=True)
class Crcm(QCusum, Model):
    """Filters suspect ratings, and weighs the rest by aspect and by the rater's rank."""

    newest: int = parameter(3, 1, 10**9, "how many of a rater's ratings of a subject count")
    d: float = parameter(DAMPING, 0, MOST_DAMPING, "PageRank's damping")
    sr_max: float = parameter(10.0, 1.001, 1e9, "the highest reputation")
    tolerance: float = parameter(0.2, 0, 1e9, "a reasonable rating's gap, as a share of the mean")

    @property
    def prior(self) -> float:
        return 0.0

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        kept = {
            subject: [rating for rating, _, reason in self._sift(own) if reason is None]
            for subject, own in by_subject(ratings).items()
        }
        values = {subject: evaluations(own) for subject, own in kept.items()}
        ranks = pr_pagerank([rating for own in kept.values() for rating in own], self.d)
        alphas = self._reliabilities(kept, values)
        for subject, own in kept.items():
            raw = neutral = 0.0  # `neutral` is what the same raters would have made of 0.5s.
            for rating, value in zip(own, values[subject], strict=True):
                pr, alpha = ranks[rating.topic, rating.rater].pr, alphas[rating.rater]
                raw, neutral = self.step(raw, value, pr, alpha), self.step(neutral, GOOD, pr, alpha)
            yield Score(subject, on_unit_scale(raw / self.sr_max), raw, reaches(raw, neutral))

    def step(self, reputation: float, evaluation: float, pr: float, alpha: float) -> float:
        """The reputation after one more rating, by a rater of rank `pr` and reliability `alpha`."""
        worth = self.utility(reputation, alpha) * evaluation
        return reputation + pr * (worth - reputation / self.sr_max)

    def utility(self, reputation: float, alpha: float) -> float:
        """The paper's φ."""
        return 1 - (1 - alpha) / (1 + math.exp(reputation / (1 - self.sr_max)))

    def filtered(self, ratings: Iterable[Row]) -> list[Filtered]:
        """The ratings that do not count, subject by subject and in time order."""
        return [
            Filtered(rating, reason, self._explain(point))
            for own in by_subject(usable_ratings(ratings)).values()
            for rating, point, reason in self._sift(own)
            if reason is not None
        ]

    def _sift(self, own: Sequence[Row]) -> Iterator[tuple[Row, Point, str | None]]:
        points = self.chart(list(map(_quality, own)))
        reasons: list[str | None] = [point.dropped for point in points]
        newer: dict[str, int] = {}  # Each rater's surviving ratings, counted from the end.
        for at in reversed(range(len(own))):
            if reasons[at] is None:
                rater = own[at].rater
                newer[rater] = newer.get(rater, 0) + 1
                if newer[rater] > self.newest:
                    reasons[at] = "superseded"
        return zip(own, points, reasons, strict=True)

    def _explain(self, point: Point) -> str:
        if point.dropped is None:
            return f"only the rater's newest {self.newest} of this subject count"
        if point.dropped == "outlier":
            distance = abs(point.value - point.mean) / point.sigma
            return f"{point.value:.3g} is {distance:.1f} deviations from the mean {point.mean:.3g}"
        side, total = (
            ("above", point.upper) if point.dropped == "shift-up" else ("below", point.lower)
        )
        return (
            f"{point.value:.3g} takes the run {side} the first ratings' mean {point.mean:.3g} "
            f"to {abs(total) / point.sigma:.1f} deviations"
        )

    def _reliabilities(
        self, kept: dict[str, list[Row]], values: dict[str, list[float]]
    ) -> dict[str, float]:
        given = Counter(rating.rater for own in kept.values() for rating in own)
        reasonable = dict.fromkeys(given, 0)
        for subject, own in kept.items():
            mean = sum(values[subject]) / len(own)
            for rating, value in zip(own, values[subject], strict=True):
                reasonable[rating.rater] += abs(value - mean) < self.tolerance * mean - ROUNDING
        return {rater: (reasonable[rater] + 1) / (count + 2) for rater, count in given.items()}


def _quality(rating: Row) -> float:
    return rating.aspects.get("quality", rating.score) if rating.aspects else rating.score
