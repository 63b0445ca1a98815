"""Zhu, Liu and Zhang, "Study of trust model in online reputation system": the trust value model."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from p2pnode.files import Row

from .interface import Model, Score
from .parameters import parameter
from .shared import SHORTEST_PERIOD, WEEK, by_period, by_subject, min_max, reaches

# Takes in a period's ratings, and tells each one's Cr at the end of that period.
Credibility = Callable[[Sequence[Row]], Callable[[Row], float]]


def mean_feedback(rating: Row) -> float:
    aspects = rating.aspects
    return 2 * (math.fsum(aspects.values()) / len(aspects) if aspects else rating.score) - 1


@dataclass(frozen=True)
class Tvcm(Model):
    """Feedback weighted by the value at stake and by the rater's own trust."""

    alpha: float = parameter(0.5, 0, 1, "the weight of the trust so far")
    beta: float = parameter(0.5, 0, 1, "the weight of the period's feedback")
    mu: float = parameter(200.0, 1e-9, 1e18, "the value of a dealing that weighs 1")
    rho: float = parameter(0.9, 0, 1, "the discount over a whole period")
    period: float = parameter(WEEK, SHORTEST_PERIOD, 1e12, "a period's length in seconds")
    start: float = parameter(1.0, 0, 1e9, "everyone's first trust")
    max_exponent: float = parameter(50.0, 0, 500, "where the exponent stops")

    @property
    def needs_times(self) -> bool:
        return True

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        return self.compute_from({}, ratings, viewpoint)

    def compute_from(
        self, starts: Mapping[str, float], ratings: Sequence[Row], viewpoint: str | None
    ) -> Iterator[Score]:
        """`compute`, with a first trust of their own for those in `starts`."""
        tau = defaultdict(lambda: self.start, starts)
        earned: dict[str, float] = {}  # The part of τ that came from feedback.
        credibility = self._credibility(tau, ratings, viewpoint)
        for end, period in by_period(ratings, self.period):
            credibility_of = credibility(period)
            gains = {
                subject: self._gain(own, [max(0.0, credibility_of(each)) for each in own], end)
                for subject, own in by_subject(period).items()
            }
            for subject, gain in gains.items():
                if gain is not None:
                    tau[subject] = self.alpha * tau[subject] + gain
                    earned[subject] = self.alpha * earned.get(subject, 0.0) + gain
        for subject, trust in min_max(
            {each.subject: tau[each.subject] for each in ratings}
        ).items():
            favourable = reaches(earned[subject], 0.0) if subject in earned else None
            yield Score(subject, trust, tau[subject], favourable)

    def _credibility(
        self, tau: Mapping[str, float], ratings: Sequence[Row], viewpoint: str | None
    ) -> Credibility:
        return lambda period: lambda rating: tau[rating.rater]

    def _gain(self, ratings: Sequence[Row], weights: Sequence[float], end: float) -> float | None:
        total = sum(weights)
        if not total:
            return None
        exponent = feedback = 0.0
        for rating, weight in zip(ratings, weights, strict=True):
            share = weight / total
            age = max(0.0, end - (rating.time or 0.0)) / self.period
            # Dividing last keeps a huge value from meeting a share of 0 as infinity.
            value = self.mu if rating.value is None else rating.value
            exponent += share * self.rho**age * value / self.mu
            feedback += share * mean_feedback(rating)
        return self.beta * math.exp(min(exponent, self.max_exponent)) * feedback
