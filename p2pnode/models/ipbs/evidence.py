"""What a model is given, and what it gives back."""

import math
from collections.abc import Collection, Container, Mapping, Sequence
from typing import NamedTuple

from p2pnode_protocol.limits import DAY
from p2pnode_protocol.ratings import GOOD, Rating

from ...results import Verdict, Witness
from .credibility import Credibility, Outcomes


class Decay(NamedTuple):
    """A rating's age is counted in whole units, and each unit multiplies its say by `factor`."""

    factor: float = 0.9
    unit: float = 7 * DAY
    units: int = 20

    def unit_of(self, age: float) -> int | None:
        unit = int(age // self.unit) if age > 0 else 0
        return unit if unit < self.units else None

    def next_step(self, time: float, now: float) -> float:
        """Just before a rating of this time passes into its next unit."""
        return time + (max((now - time) // self.unit, 0) + 1) * self.unit - 0.001


class Branch(NamedTuple):
    """What one neighbour returned. Its witnesses' weights leave out the link to it."""

    neighbour: str
    credibility: Credibility
    similarity: float
    witnesses: Sequence[Witness]


class Head(NamedTuple):
    """The neighbour that answers for a group, which shares one say, and its recent record."""

    id: str
    recent: float


class Evidence(NamedTuple):
    now: float
    decay: Decay
    own: Sequence[Rating]  # Oldest first, like each witness's.
    branches: Sequence[Branch]
    prior: float = Outcomes().prior  # How the asker's recent dealings with strangers went.
    standings: Mapping[str, float] = {}  # The recent record of witnesses' own ratings.
    categories: Collection[str] = ()  # That the question is about.
    is_address: bool = False
    neighbours: Container[str] = ()  # The asker's peers, with a branch or not.
    blind_prior: float = Outcomes().blind_prior
    heads: Mapping[str, Head] = {}  # For each neighbour in a group, its head included.
    volumes: Mapping[str, float] = {}  # Of the neighbours whose say the user has turned down.

    def volume_of(self, witness: Witness) -> float:
        """It holds for all that such a neighbour says or passes on, by whatever path."""
        return min([self.volumes.get(node, 1.0) for node in witness.path]) if self.volumes else 1.0

    def source_of(self, neighbour: str) -> str:
        return self.heads[neighbour].id if neighbour in self.heads else neighbour


class Judgement(NamedTuple):
    trust: float
    confidence: float
    verdict: Verdict
    witnesses: Sequence[Witness]  # Each once, with the path and weight that it counted by.
    good: float = 0.0  # The evidence on each side, where the model measures that.
    bad: float = 0.0
    appeal: float | None = None  # The figure to choose by, if that is not `trust`.
    warning_window: float = math.inf  # Bad ratings of this age did not count.


def is_favourable(trust: float) -> bool:
    # Scores that balance exactly on paper must not fall below the line by rounding.
    return trust >= GOOD - 1e-12
