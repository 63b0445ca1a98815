"""Q-CUSUM: a control chart that drops stray ratings, and runs of shifted ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..parameters import Parameters, parameter
from ..shared import ROUNDING


class Point(NamedTuple):
    """One value on the chart. `dropped` is None for one that is kept.

    `mean` and `sigma` are what it was judged by. `upper` and `lower` are the sums g⁺ and g⁻ with
    it, which a dropped value does not pass on.
    """

    value: float
    dropped: Literal["outlier", "shift-up", "shift-down"] | None
    mean: float
    sigma: float
    upper: float = 0.0
    lower: float = 0.0


@dataclass(frozen=True)
class QCusum(Parameters):
    band: float = parameter(3.0, 1, 1e9, "deviations from the mean that make an outlier")
    slack: float = parameter(0.5, 0, 1e9, "deviations that the sums forgive each rating")
    limit: float = parameter(5.0, 0, 1e9, "deviations at which a sum drops a rating")
    baseline: int = parameter(30, 1, 10**9, "how many first ratings set the mean for the sums")
    min_sigma: float = parameter(0.05, 1e-4, 1, "the least deviation")

    def chart(self, values: Sequence[float]) -> list[Point]:
        """Judge one subject's values, given in time order."""
        outliers = self._outliers(values)
        first = [value for value in values if value not in outliers][: self.baseline]
        if not first:
            return []
        mean, sigma = self._spread(len(first), sum(first), sum(value * value for value in first))
        slack, limit = self.slack * sigma, self.limit * sigma + ROUNDING
        points = []
        upper = lower = 0.0
        to_skip = len(first)
        for value in values:
            if value in outliers:
                points.append(Point(value, "outlier", *outliers[value], upper, lower))
            elif to_skip:
                to_skip -= 1
                points.append(Point(value, None, mean, sigma))
            else:
                sums = (
                    max(0.0, upper + value - mean - slack),
                    min(0.0, lower + value - mean + slack),
                )
                if sums[0] > limit:
                    points.append(Point(value, "shift-up", mean, sigma, *sums))
                elif sums[1] < -limit:
                    points.append(Point(value, "shift-down", mean, sigma, *sums))
                else:
                    points.append(Point(value, None, mean, sigma, *sums))
                    upper, lower = sums
        return points

    def _outliers(self, values: Sequence[float]) -> dict[float, tuple[float, float]]:
        """With the mean and deviation that each fell outside.

        Trimming the ends of a sorted list keeps this quick when each pass drops only one value.
        """
        ordered = sorted(values)
        low, high = 0, len(ordered) - 1
        total, squares = math.fsum(ordered), math.fsum(value * value for value in ordered)
        outliers = {}
        while (count := high - low + 1) > 2:
            mean, sigma = self._spread(count, total, squares)
            reach = self.band * sigma + ROUNDING
            beyond = []
            while low < high and mean - ordered[low] > reach:
                beyond.append(ordered[low])
                low += 1
            while low < high and ordered[high] - mean > reach:
                beyond.append(ordered[high])
                high -= 1
            if not beyond:
                break
            for value in beyond:
                outliers[value] = mean, sigma
                total, squares = total - value, squares - value * value
        return outliers

    def _spread(self, count: int, total: float, squares: float) -> tuple[float, float]:
        variance = (squares - total * total / count) / max(count - 1, 1)
        return total / count, max(self.min_sigma, math.sqrt(max(variance, 0.0)))
