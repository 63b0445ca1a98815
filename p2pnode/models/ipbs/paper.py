"""Xie, An, Huang and Liu, "Trust Model Based on Content Similarity and Recommendation Feedback"."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import fsum

from p2pnode_protocol.query import path_order
from p2pnode_protocol.ratings import Rating

from ...results import Verdict, Witness
from .credibility import Credibility
from .evidence import Branch, Evidence, Judgement, is_favourable


def link_weight(credibility: Credibility, similarity: float) -> float:
    return credibility.p * similarity


def judge(evidence: Evidence) -> Judgement:
    best: dict[str, Witness] = {}
    for branch in evidence.branches:
        link = link_weight(branch.credibility, branch.similarity)
        for below in branch.witnesses:
            weight = link * below.weight * evidence.volume_of(below)
            witness = Witness(below.id, below.path, weight, below.ratings, False, below.synced)
            best[witness.id] = min(witness, best.get(witness.id, witness), key=path_order)
    witnesses = list(best.values())
    voices = [(1.0, evidence.own), *((witness.weight, witness.ratings) for witness in witnesses)]
    trust, mass = _trust(evidence, voices)
    if trust is None:
        return Judgement(0.5, 0.0, "unknown", witnesses)
    verdict: Verdict = "trust" if is_favourable(trust) else "distrust"
    return Judgement(trust, mass / (mass + 1), verdict, witnesses)


def advice(evidence: Evidence, branch: Branch) -> bool | None:
    """Whether one neighbour's witnesses by themselves give trust, if any of them counts."""
    link = link_weight(branch.credibility, branch.similarity)
    said = branch.witnesses[0].ratings
    if len(branch.witnesses) == len(said) == 1:  # The commonest case needs no mean.
        is_recent = evidence.decay.unit_of(evidence.now - said[0].time) is not None
        counts = is_recent and link * branch.witnesses[0].weight > 0
        return is_favourable(said[0].score) if counts else None
    trust, _ = _trust(evidence, [(link * w.weight, w.ratings) for w in branch.witnesses])
    return None if trust is None else is_favourable(trust)


def _trust(
    evidence: Evidence, voices: Iterable[tuple[float, Sequence[Rating]]]
) -> tuple[float | None, float]:
    """Equations 5 and 6, and the decayed weight behind them. Exact sums ignore order."""
    now, decay = evidence.now, evidence.decay
    units: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)
    for weight, ratings in voices:
        scores: defaultdict[int, list[float]] = defaultdict(list)
        for rating in ratings:
            if weight > 0 and (unit := decay.unit_of(now - rating.time)) is not None:
                scores[unit].append(rating.score)
        for unit, in_unit in scores.items():
            units[unit].append((weight, fsum(in_unit) / len(in_unit)))
    if not units:
        return None, 0.0
    newest = min(units)
    values, shares, masses = [], [], []
    for unit, said in units.items():
        total = fsum([weight for weight, _ in said])
        share = decay.factor ** (unit - newest)  # The same ratios as factor**unit, but never all 0.
        values.append(share * fsum([weight / total * score for weight, score in said]))
        shares.append(share)
        masses.append(decay.factor**unit * total)
    return min(1.0, fsum(values) / fsum(shares)), fsum(masses)
