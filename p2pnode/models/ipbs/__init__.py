"""Owns the two models that weigh evidence by the paths that brought it, and what they learn."""

from collections.abc import Callable, Sequence

from p2pnode_protocol import limits

from . import guarded, paper
from .credibility import Advice
from .evidence import Branch, Evidence, Judgement

MODELS: dict[str, Callable[[Evidence], Judgement]] = {
    "ipbs-guarded": guarded.judge,
    "ipbs": paper.judge,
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
        said = Advice(paper.advice(evidence, branch), hearing.advice_of(branch), words.get(node))
        if said != (None, None, None):
            advice[node] = said
    if model == "ipbs-guarded":
        return hearing.judge(), advice
    return MODELS[model](evidence) if model in MODELS else None, advice
