"""PeerTrust: the mean score, weighted by each rater's credibility."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from p2pnode.files import Row

from .graphs import Floats, Graph
from .interface import Model, Score
from .parameters import parameter
from .shared import ROUNDING, plain_score

_PLAIN_ROUNDS, _ROUNDS = 100, 1000


@dataclass(frozen=True)
class PeerTrust(Model):
    """Scores weighted by the rater's likeness to the viewpoint, or else by its own trust."""

    stranger: float = parameter(0.1, 0, 1, "the similarity of raters with no common subject")

    uses_viewpoint = True

    def compute(self, ratings: Sequence[Row], viewpoint: str | None) -> Iterator[Score]:
        graph = Graph((rating.rater, rating.subject) for rating in ratings)
        sums = graph.per_edge(rating.score for rating in ratings)
        counts = graph.per_edge(1.0 for _ in ratings)

        def weighted_means(weights: Floats, otherwise: Floats) -> Floats:
            voices = weights[graph.sources]
            heard, means = graph.arriving(voices * counts), otherwise.copy()
            np.divide(graph.arriving(voices * sums), heard, out=means, where=heard > 0)
            return means

        trust = np.full(graph.size, self.prior)
        if viewpoint is None:
            for round_number in range(_ROUNDS):
                weights, trust = trust, weighted_means(trust, trust)
                if np.abs(trust - weights).max() <= ROUNDING:
                    break
                if round_number >= _PLAIN_ROUNDS:  # Half steps settle values that swing.
                    trust = (trust + weights) / 2
        else:
            weights = self._similarities(graph, sums / counts, graph.numbers.get(viewpoint, -1))
            trust = weighted_means(weights, trust)
        heard = graph.arriving(weights[graph.sources])
        for subject, at in graph.rated().items():
            value = float(trust[at])
            yield plain_score(subject, value) if heard[at] else Score(subject, value, value, None)

    def _similarities(self, graph: Graph[str], means: Floats, viewpoint: int) -> Floats:
        own = graph.sources == viewpoint
        opinions = np.full(graph.size, np.nan)
        opinions[graph.targets[own]] = means[own]
        gaps = means - opinions[graph.targets]
        common = graph.leaving(np.isfinite(gaps).astype(float))
        mean_squares = graph.leaving(np.nan_to_num(gaps) ** 2) / np.maximum(common, 1.0)
        return np.where(common > 0, np.maximum(1 - np.sqrt(mean_squares), 0.0), self.stranger)
