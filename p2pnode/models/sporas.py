"""Sporas: reputation grows from the bottom, faster with reputable raters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from p2pnode.files import Row
from p2pnode_protocol.errors import InputError
from p2pnode_protocol.ratings import GOOD

from .interface import Model, Score
from .parameters import parameter
from .shared import on_unit_scale, reaches


@dataclass(frozen=True)
class Sporas(Model):
    """Each pair's latest rating, weighted by the rater's reputation."""

    d: float = parameter(3000.0, 1e-6, 1e9, "the highest reputation")
    theta: float = parameter(10.0, 1, 1e9, "how many ratings the reputation remembers")
    sigma: float = parameter(330.0, 1e-6, 1e9, "how gradually change slows near the top")
    start: float = parameter(300.0, 1e-6, 1e9, "everyone's first reputation")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start > self.d:
            raise InputError(
                f"the parameter start = {self.start:g} is above d = {self.d:g}: lower start"
            )

    @property
    def prior(self) -> float:
        return self.start / self.d

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        latest = {(rating.rater, rating.subject): at for at, rating in enumerate(ratings)}
        reputation: dict[str, float] = {}
        neutral: dict[str, float] = {}  # What the same raters would have made of scores of 0.5.
        for at in sorted(latest.values()):
            rater, subject, score = ratings[at][:3]
            weight = reputation.get(rater, self.start)
            reputation[subject] = self._step(reputation.get(subject, self.start), weight, score)
            neutral[subject] = self._step(neutral.get(subject, self.start), weight, GOOD)
        for subject, raw in reputation.items():
            yield Score(subject, on_unit_scale(raw / self.d), raw, reaches(raw, neutral[subject]))

    def _step(self, old: float, weight: float, score: float) -> float:
        # Φ, in a form whose exponent is never positive.
        damping = 1 / (1 + math.exp((old - self.d) / self.sigma))
        return min(self.d, old + damping * weight * (0.1 + 0.9 * score - old / self.d) / self.theta)
