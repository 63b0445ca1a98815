"""Owns the two models that weigh evidence by the paths that brought it, and what they learn."""

from collections.abc import Callable

from . import guarded, paper
from .evidence import Evidence, Judgement

MODELS: dict[str, Callable[[Evidence], Judgement]] = {
    "ipbs-guarded": guarded.judge,
    "ipbs": paper.judge,
}
DEFAULT_MODEL = "ipbs-guarded"
