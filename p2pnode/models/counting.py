"""The baselines that only count a subject's own ratings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import fsum

from p2pnode.files import Row

from .interface import Model, Score
from .parameters import parameter
from .shared import by_subject, min_max, plain_score, vote


class Sum(Model):
    """Good ratings less bad ones, as on eBay."""

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        sums = {name: float(sum(map(vote, own))) for name, own in by_subject(ratings).items()}
        for subject, trust in min_max(sums).items():
            yield Score(subject, trust, sums[subject], sums[subject] >= 0)


class Mean(Model):
    """The mean score."""

    needs_graph = False

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        for subject, own in by_subject(ratings).items():
            yield plain_score(subject, fsum(rating.score for rating in own) / len(own))


@dataclass(frozen=True)
class Beta(Model):
    """The mean score, drawn towards 0.5 while ratings are few."""

    c: float = parameter(2.0, 0, 1e9, "the prior's weight, in ratings")

    needs_graph = False

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        for subject, own in by_subject(ratings).items():
            total = fsum(rating.score for rating in own)
            yield plain_score(subject, (total + self.c * self.prior) / (len(own) + self.c))
