"""Ratings as arrays, for the models that iterate over the whole graph."""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
_Node = TypeVar("_Node", bound=Hashable)

_PRECISION = 1e-14


class Graph(Generic[_Node]):
    """Numbers the nodes, and merges the ratings of each pair into one edge."""

    def __init__(self, pairs: Iterable[tuple[_Node, _Node]]) -> None:
        numbers: dict[_Node, int] = {}
        ends = np.fromiter(
            (numbers.setdefault(node, len(numbers)) for pair in pairs for node in pair), np.intp
        )
        self.numbers, self.size = numbers, len(numbers)
        self.raters, self.subjects = ends[::2], ends[1::2]  # For each rating.
        edges, self._edge_of = np.unique(
            self.raters * self.size + self.subjects, return_inverse=True
        )
        self.sources, self.targets = np.divmod(edges, self.size)  # For each edge.

    def per_edge(self, amounts: Iterable[float]) -> Floats:
        """Sum an amount for each rating."""
        return totals(self._edge_of, np.fromiter(amounts, float), len(self.sources))

    def leaving(self, amounts: Floats) -> Floats:
        """Sum an amount for each edge at its source."""
        return totals(self.sources, amounts, self.size)

    def arriving(self, amounts: Floats) -> Floats:
        return totals(self.targets, amounts, self.size)

    def rated(self) -> dict[_Node, int]:
        is_rated = np.bincount(self.targets, minlength=self.size).tolist()
        return {node: number for node, number in self.numbers.items() if is_rated[number]}


def totals(groups: Indices, amounts: Floats, size: int) -> Floats:
    return np.bincount(groups, amounts, size).astype(np.float64, copy=False)


def converge(step: Callable[[Floats], Floats], values: Floats, damping: float) -> Floats:
    """The fixed point of a step that multiplies the distance to it by at most `damping`."""
    for _ in range(math.ceil(math.log(_PRECISION) / math.log(max(damping, _PRECISION)))):
        values, previous = step(values), values
        if np.abs(values - previous).sum() <= _PRECISION:
            break
    return values
