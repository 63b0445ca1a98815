"""Who advised what: the sides that a later dealing proves right or wrong."""

from collections.abc import Container, Sequence

from p2pnode_protocol import limits

from . import paper
from .credibility import Advice, Credibility
from .evidence import Branch, Evidence
from .guarded import Hearing

_NONE = Advice()


def take_advice(
    hearing: Hearing,
    evidence: Evidence,
    fresh: Sequence[Branch],
    settled: Container[str] = (),
    shared_settled: Container[str] = (),
) -> dict[str, Advice]:
    """By neighbour or witness. Only `fresh` replies count for the paper's record.

    `settled` are the witnesses whose held evaluations a dealing has settled already, and
    `shared_settled` those that a shared dealing has.
    """
    own_parts = _unsettled(evidence.branches, settled) if settled else evidence.branches
    heard = [witness for part in own_parts for witness in part.witnesses]
    if len(heard) > limits.WITNESSES:  # Only the nearest answer for their words.
        heard.sort(key=lambda witness: (len(witness.path), -witness.weight, witness.id))
    words: dict[str, bool | None] = {}
    for witness in heard:
        if len(words) < limits.WITNESSES or len(witness.path) == 1:
            words[witness.id] = hearing.word_of(witness)
    advice = {node: Advice(word=word) for node, word in words.items() if word is not None}
    by_paper = {branch.neighbour: paper.advice(evidence, branch) for branch in fresh}
    guarded = {
        part.neighbour: hearing.advice_on(part, evidence.standings)
        if settled
        else hearing.advice_of(part)
        for part in own_parts
    }
    shared = guarded
    standings = evidence.standings
    if settled or shared_settled or evidence.is_address or any(w.id in standings for w in heard):
        shared = _without_private_lessons(hearing, evidence, shared_settled)
    for branch in evidence.branches:
        node = branch.neighbour
        said = Advice(by_paper.get(node), guarded.get(node), words.get(node), shared.get(node))
        if said != _NONE:
            advice[node] = said
    return advice


def _without_private_lessons(
    hearing: Hearing, evidence: Evidence, settled: Container[str]
) -> dict[str, bool | None]:
    if evidence.is_address:  # How long its warnings last goes by our ratings and credibilities.
        plain = [branch._replace(credibility=Credibility()) for branch in evidence.branches]
        hearing = Hearing(evidence._replace(own=(), branches=plain, standings={}))
    parts = _unsettled(evidence.branches, settled)
    return {part.neighbour: hearing.advice_on(part, {}) for part in parts}


def _unsettled(branches: Sequence[Branch], settled: Container[str]) -> list[Branch]:
    return [
        branch._replace(witnesses=witnesses)
        for branch in branches
        if (witnesses := [w for w in branch.witnesses if w.synced is None or w.id not in settled])
    ]
