"""The models that weigh evidence by the paths that brought it. `p2pnode.models` has the rest."""

from collections.abc import Callable, Sequence

from p2pnode_protocol import limits
from p2pnode_protocol.errors import InputError, quote

from ..models import make_model, model_names
from . import guarded, ipbs
from .credibility import Advice
from .evidence import Branch, Evidence, Judgement

MODELS: dict[str, Callable[[Evidence], Judgement]] = {
    "ipbs-guarded": guarded.judge,
    "ipbs": ipbs.judge,
}
DEFAULT_MODEL = "ipbs-guarded"


def weigh(
    evidence: Evidence, model: str, advisers: Sequence[Branch]
) -> tuple[Judgement | None, dict[str, Advice]]:
    """The judgement, if the model is one of these, and the advice for every record that we keep."""
    hearing = guarded.Hearing(evidence)
    heard = [witness for branch in advisers for witness in branch.witnesses]
    if len(heard) > limits.WITNESSES:  # Only the nearest answer for their words.
        heard.sort(key=lambda witness: (len(witness.path), -witness.weight, witness.id))
    words: dict[str, bool | None] = {}
    for witness in heard:
        if len(words) < limits.WITNESSES or len(witness.path) == 1:
            words[witness.id] = hearing.word_of(witness)
    advice = {node: Advice(None, None, word) for node, word in words.items() if word is not None}
    for branch in advisers:
        node = branch.neighbour
        said = Advice(ipbs.advice(evidence, branch), hearing.advice_of(branch), words.get(node))
        if said != (None, None, None):
            advice[node] = said
    if model == "ipbs-guarded":
        return hearing.judge(), advice
    return MODELS[model](evidence) if model in MODELS else None, advice


def needs_sync(model: str) -> bool:
    """Whether it needs more of the graph than fresh replies bring."""
    return model not in MODELS and make_model(model).needs_graph


def check_model(value: object, what: str = "model") -> str:
    if isinstance(value, str) and (value in MODELS or value in model_names()):
        return value
    raise InputError(f"bad {what} {quote(value)}: give one of {', '.join(model_names())}")
