"""Li, Ping, Chen and Wu, "Reputation Rating Model Based on Dirichlet Distribute in E-Commerce"."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from p2pnode.files import Row

from .interface import Model, Score
from .parameters import parameter
from .shared import SHORTEST_PERIOD, by_period, by_subject, plain_score


@dataclass(frozen=True)
class Dirichlet(Model):
    """The expected level of the next rating, from all ratings at once."""

    k: int = parameter(5, 2, 101, "the number of levels")
    c: float = parameter(2.0, 0, 1e9, "the base rates' weight, in ratings")

    needs_graph = False

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        for subject, own in by_subject(ratings).items():
            counts = [0] * self.k
            for rating in own:
                counts[self._level(rating)] += 1
            shares = tuple((count + self.c / self.k) / (self.c + len(own)) for count in counts)
            yield plain_score(subject, self._after(self.prior, own), shares=shares)

    def _level(self, rating: Row) -> int:
        return int(rating.score * (self.k - 1) + 0.5)

    def _after(self, base: float, ratings: Sequence[Row]) -> float:
        """The value is linear in the shares, so the base rates' own value stands for them."""
        levels = sum(map(self._level, ratings)) / (self.k - 1)
        return (levels + self.c * base) / (self.c + len(ratings))


@dataclass(frozen=True)
class DynamicDirichlet(Dirichlet):
    """Round by round, each round's shares being the next one's base rates."""

    period: float | None = parameter(
        None, SHORTEST_PERIOD, 1e12, "a round's length in seconds; without it, one rating"
    )

    @property
    def needs_times(self) -> bool:
        return self.period is not None

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        for subject, own in by_subject(ratings).items():
            *_, last = self._values(own)
            yield plain_score(subject, last)

    def _values(self, own: Sequence[Row]) -> Iterator[float]:
        if self.period is None:
            rounds = ([rating] for rating in own)
        else:
            rounds = (ratings for _, ratings in by_period(own, self.period))
        value = self.prior
        for ratings in rounds:
            value = self._after(value, ratings)
            yield value


@dataclass(frozen=True)
class SensitiveDirichlet(DynamicDirichlet):
    """Follows the dynamic value, falling fast and rising slowly."""

    mu: float = parameter(0.6, 0, 1, "the value below which a fall is punished")
    beta: float = parameter(0.2, 1e-6, 1, "the sensitivity; smaller is stricter")
    floor: float = parameter(0.01, 0, 0.5, "the lowest value, since nothing rises from 0")

    def step(self, old: float, new: float, n: int) -> float:
        """The value after round n, from the value before it and the dynamic value."""
        if new > self.mu:
            exponent = new - self.mu + 1 / n
        else:
            exponent = new - self.mu if new < old else new - old
        return self._held(old + old * (new - old) * self.beta**exponent)

    def _values(self, own: Sequence[Row]) -> Iterator[float]:
        value = self.prior
        for n, new in enumerate(super()._values(own), 1):
            value = self._held(new) if n == 1 else self.step(value, new, n)
            yield value

    def _held(self, value: float) -> float:
        return min(1.0, max(self.floor, value))
