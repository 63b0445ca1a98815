"""Pr-PageRank: how much a rater's word counts in a topic."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from p2pnode.files import Row
from p2pnode_protocol.checks import check_number

from ..graphs import Graph, Indices, converge, totals

DAMPING, MOST_DAMPING = 0.85, 0.99
_CUTS = (-3, -2, -1, 1, 2, 3)  # In deviations from the mean.
_BANDS = (0.2, 0.3, 0.4, 0.5, 0.7, 0.9, 1.0)
_NOISE = 1e-9  # What is left of the iteration's error.


class Rank(NamedTuple):
    p: float
    pr: float


def pr_pagerank(ratings: Sequence[Row], d: float = DAMPING) -> dict[tuple[str | None, str], Rank]:
    """By topic and name, for everyone who gave or got a rating in that topic."""
    d = check_number(d, "damping", 0.0, MOST_DAMPING)
    # One graph holds every topic side by side, so that many topics cost no more than one.
    graph = Graph(
        ((rating.topic, rating.rater), (rating.topic, rating.subject))
        for rating in ratings
        if rating.rater != rating.subject
    )
    if not graph.size:
        return {}
    topics, topic_count = _numbered(topic for topic, _ in graph.numbers)
    parties, everyone = _numbered(party for _, party in graph.numbers)
    got = np.bincount(graph.subjects, minlength=graph.size)
    dealings = (got + np.bincount(graph.raters, minlength=graph.size)).astype(float)
    base = (1 - d) * dealings / totals(parties, dealings, everyone)[parties]
    shares = d / np.bincount(graph.sources)[graph.sources]
    ranks = converge(lambda rank: base + graph.arriving(shares * rank[graph.sources]), base, d)

    # Those who took no part in a topic have rank 0 there, and count in its mean and deviation.
    means = totals(topics, ranks, topic_count) / everyone
    gaps = ranks - means[topics]
    squares = totals(topics, gaps**2, topic_count) + (everyone - np.bincount(topics)) * means**2
    sigmas = np.sqrt(squares / everyone)[topics]
    deviations = np.divide(gaps, sigmas, out=np.zeros(graph.size), where=sigmas > _NOISE)
    bands = np.where(got > 0, np.searchsorted(_CUTS, deviations + _NOISE, side="right"), 0)
    return {
        node: Rank(rank, _BANDS[band])
        for node, rank, band in zip(graph.numbers, ranks.tolist(), bands.tolist(), strict=True)
    }


def _numbered(names: Iterable[Hashable]) -> tuple[Indices, int]:
    numbers: dict[Hashable, int] = {}
    found = np.fromiter((numbers.setdefault(name, len(numbers)) for name in names), np.intp)
    return found, len(numbers)
