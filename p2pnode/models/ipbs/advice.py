"""Who advised what: the sides that a later dealing proves right or wrong."""

from collections.abc import Container, Mapping, Sequence

from p2pnode_protocol import limits

from . import paper
from .credibility import NEWCOMER, Advice, Credibility
from .evidence import Branch, Evidence
from .guarded import Hearing

_NONE, _NEW = Advice(), Credibility()
_Sides = dict[str, bool | None]


def take_advice(
    hearing: Hearing,
    evidence: Evidence,
    fresh: Sequence[Branch],
    shared_standings: Mapping[str, float],
    settled: Container[str] = (),
    shared_settled: Container[str] = (),
) -> dict[str, Advice]:
    """By neighbour or witness. Only `fresh` replies count for the paper's record.

    `settled` are the witnesses whose held evaluations a dealing has settled already, and
    `shared_settled` those that a shared dealing has.
    """
    branches, standings, heads = evidence.branches, evidence.standings, evidence.heads
    parts = _unsettled(branches, settled) if settled else branches
    if settled:
        guarded = {part.neighbour: hearing.advice_on(part, standings) for part in parts}
    else:
        guarded = {branch.neighbour: hearing.advice_of(branch) for branch in branches}
    if heads:
        guarded |= hearing.advice_of_groups(parts, standings, heads)
    words = _words(hearing, parts)
    shared, shared_words = guarded, words
    is_alike = not (settled or shared_settled or heads or evidence.is_address)
    if not is_alike or _differ(evidence, shared_standings):
        plain = [branch._replace(credibility=_NEW) for branch in branches]
        heads = {member: head._replace(recent=NEWCOMER) for member, head in heads.items()}
        if evidence.is_address:  # How long its warnings last goes by our ratings and records.
            public = evidence._replace(own=(), standings=shared_standings, heads=heads)
            hearing = Hearing(public._replace(branches=plain))
        parts = _unsettled(plain, shared_settled)
        shared = {part.neighbour: hearing.advice_on(part, shared_standings) for part in parts}
        shared |= hearing.advice_of_groups(parts, shared_standings, heads)
        shared_words = _words(hearing, parts)
    by_paper = {branch.neighbour: paper.advice(evidence, branch) for branch in fresh}
    advice = {}
    for node in {**guarded, **words, **shared, **shared_words}:
        said = Advice(
            *(by_paper.get(node), guarded.get(node), words.get(node)),
            *(shared.get(node), shared_words.get(node)),
        )
        if said != _NONE:
            advice[node] = said
    return advice


def _words(hearing: Hearing, branches: Sequence[Branch]) -> _Sides:
    heard = [witness for branch in branches for witness in branch.witnesses]
    if len(heard) > limits.WITNESSES:  # Only the nearest answer for their words.
        heard.sort(key=lambda witness: (len(witness.path), -witness.weight, witness.id))
    words: _Sides = {}
    for witness in heard:
        if len(words) < limits.WITNESSES or len(witness.path) == 1:
            words[witness.id] = hearing.word_of(witness)
    return words


def _differ(evidence: Evidence, shared_standings: Mapping[str, float]) -> bool:
    """Whether the two records could make a branch lean differently."""
    for branch in evidence.branches if evidence.standings or shared_standings else ():
        for witness in branch.witnesses:
            standing = min(evidence.standings.get(witness.id, NEWCOMER), NEWCOMER)
            if standing != min(shared_standings.get(witness.id, NEWCOMER), NEWCOMER):
                return True
            if standing < NEWCOMER and len(witness.path) == 1:  # It goes by the link's record too.
                return True
    return False


def _unsettled(branches: Sequence[Branch], settled: Container[str]) -> list[Branch]:
    return [
        branch._replace(witnesses=witnesses)
        for branch in branches
        if (witnesses := [w for w in branch.witnesses if w.synced is None or w.id not in settled])
    ]
