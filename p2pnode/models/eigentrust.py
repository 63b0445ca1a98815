"""EigenTrust: trust flows along good ratings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from p2pnode.files import Row

from .graphs import Floats, Graph, converge
from .interface import Model, Score
from .parameters import parameter
from .shared import ROUNDING, min_max, vote


@dataclass(frozen=True)
class EigenTrust(Model):
    """The share of trust that flows to the subject along good ratings."""

    a: float = parameter(0.15, 0.01, 1, "the share that returns to the viewpoint in each step")

    uses_viewpoint = True

    @property
    def prior(self) -> float:
        return 0.0

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        graph = Graph((rating.rater, rating.subject) for rating in ratings)
        sums = graph.per_edge(map(vote, ratings))
        # A viewpoint outside the graph keeps all trust to itself.
        home = np.full(graph.size, 1 / graph.size if viewpoint is None else 0.0)
        if viewpoint in graph.numbers:
            home[graph.numbers[viewpoint]] = 1.0
        trust = self._flow(graph, np.maximum(sums, 0.0), home)

        # The flow ignores bad ratings, so the verdict is a vote of the raters by their trust.
        voices = trust[graph.sources]
        heard, balance = graph.arriving(voices), graph.arriving(voices * np.sign(sums))
        subjects = graph.rated()
        raws = {subject: float(trust[at]) for subject, at in subjects.items()}
        for subject, scaled in min_max(raws).items():
            at = subjects[subject]
            favourable = bool(balance[at] >= -ROUNDING * heard[at]) if heard[at] else None
            yield Score(subject, scaled, raws[subject], favourable)

    def _flow(self, graph: Graph[str], local: Floats, home: Floats) -> Floats:
        given = graph.leaving(local)
        shares = local / np.maximum(given, 1.0)[graph.sources]
        trusts_nobody = np.flatnonzero(given == 0)

        def step(trust: Floats) -> Floats:
            returning = self.a + (1 - self.a) * float(trust[trusts_nobody].sum())
            return (1 - self.a) * graph.arriving(shares * trust[graph.sources]) + returning * home

        return converge(step, home, 1 - self.a)
