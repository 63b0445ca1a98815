"""Huo, Zhang, Jing and Shao, "Multidimensional Reputation Calculation Method Based on Feedback
Reliability in MAS Environment". Each stage can be used alone."""

from .cusum import Point, QCusum
from .entropy import entropy_weights, evaluations
from .model import Crcm, Filtered
from .pagerank import Rank, pr_pagerank

__all__ = [
    "Crcm",
    "Filtered",
    "Point",
    "QCusum",
    "Rank",
    "entropy_weights",
    "evaluations",
    "pr_pagerank",
]
