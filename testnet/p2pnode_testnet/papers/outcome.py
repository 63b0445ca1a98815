"""What an experiment is given, and what it reports."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from random import Random

from p2pnode.cli.plotting import Panel
from p2pnode.files import Row
from p2pnode.models.shared import on_unit_scale
from p2pnode_protocol.field_kinds import NO_AMOUNTS

NEAR = 0.05  # How close to a paper's simulated figure, on 0 to 1, counts as reproducing it.


@dataclass(frozen=True)
class Setup:
    seed: int = 1
    quick: bool = False
    qws_scores: Sequence[float] = ()

    def runs(self, count: int, label: str) -> Iterator[Random]:
        """A generator for each run, which no other experiment's draws disturb."""
        for run in range(1 if self.quick else count):
            yield Random(f"{self.seed} {label} {run}")

    def honest_scores(self, random: Random, count: int) -> list[float]:
        if self.qws_scores:
            return random.choices(self.qws_scores, k=count)
        return [noisy(random, 0.7, 0.1) for _ in range(count)]


@dataclass(frozen=True)
class Claim:
    """`reproduced` is None for a figure that the paper does not have."""

    claim: str
    paper: str
    ours: str
    reproduced: bool | None


@dataclass(frozen=True)
class Outcome:
    claims: Sequence[Claim]
    panels: Sequence[Panel] = ()


def noisy(random: Random, mean: float, deviation: float) -> float:
    return on_unit_scale(random.gauss(mean, deviation))


def rating(
    rater: object,
    subject: object,
    score: float,
    time: float | None = None,
    value: float | None = None,
    aspects: Mapping[str, float] = NO_AMOUNTS,
) -> Row:
    return Row(
        str(rater), str(subject), score, time, value, None, (), aspects, NO_AMOUNTS, False, 0
    )
