"""The models that weigh evidence by the paths that brought it. `p2pnode.models` has the rest."""

from collections.abc import Callable, Iterable

from p2pnode_protocol.errors import InputError, quote

from ..models import model_names
from . import guarded, ipbs
from .credibility import Advice
from .evidence import Branch, Evidence, Judgement

MODELS: dict[str, Callable[[Evidence], Judgement]] = {
    "ipbs-guarded": guarded.judge,
    "ipbs": ipbs.judge,
}
DEFAULT_MODEL = "ipbs-guarded"


def advise(evidence: Evidence, branches: Iterable[Branch]) -> dict[str, Advice]:
    """Both records of credibility are kept, whichever model was asked."""
    return {
        branch.neighbour: advice
        for branch in branches
        if (advice := Advice(ipbs.advice(evidence, branch), guarded.advice(evidence, branch)))
        != (None, None)
    }


def check_model(value: object, what: str = "model") -> str:
    if isinstance(value, str) and (value in MODELS or value in model_names()):
        return value
    raise InputError(f"bad {what} {quote(value)}: give one of {', '.join(model_names())}")
