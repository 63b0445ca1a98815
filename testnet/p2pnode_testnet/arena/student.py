"""Student's t distribution, for whole degrees of freedom."""

import math
from functools import cache


@cache
def critical_t(freedom: int, confidence: float) -> float:
    """The t for which the range from -t to t holds that share of the distribution."""
    low, high = 0.0, math.pi / 2
    while low < (angle := (low + high) / 2) < high:
        if _share_within(angle, freedom) < confidence:
            low = angle
        else:
            high = angle
    return math.sqrt(freedom) * math.tan(angle)


def _share_within(angle: float, freedom: int) -> float:
    """With t = sqrt(freedom) * tan(angle), the integral is a finite sum of powers of the cosine."""
    cosine, is_odd = math.cos(angle), freedom % 2
    total, term = 0.0, cosine if is_odd else 1.0
    for power in range(is_odd, freedom - 1, 2):
        total += term
        term *= cosine * cosine * (power + 1) / (power + 2)
    total *= math.sin(angle)
    return (angle + total) * 2 / math.pi if is_odd else total
