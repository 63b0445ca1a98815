"""One dealing, as its rater saw it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

GOOD = 0.5  # A score from here up is a good dealing.


class Amounts(Mapping[str, float]):
    """Named numbers that nobody can change, since cached ratings are shared."""

    __slots__ = ("_amounts",)

    def __init__(self, amounts: Mapping[str, float]) -> None:
        self._amounts = dict(amounts)

    def __getitem__(self, name: str) -> float:
        return self._amounts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._amounts)

    def __len__(self) -> int:
        return len(self._amounts)

    def __hash__(self) -> int:
        return hash(frozenset(self._amounts.items()))

    def __repr__(self) -> str:
        return repr(self._amounts)


NO_AMOUNTS = Amounts({})


@dataclass(frozen=True, slots=True)
class Rating:
    """`score` runs from 0 (worst) to 1 (best); `value` is what was at stake."""

    subject: str
    score: float
    time: float
    value: float | None = None
    topic: str | None = None
    categories: tuple[str, ...] = ()
    aspects: Mapping[str, float] = NO_AMOUNTS
    measures: Mapping[str, float] = NO_AMOUNTS
    private: bool = False
