"""`ipbs-guarded`: IPBS with bounded say, forgetful credibility, stakes and a Dirichlet prior.

Evidence is measured in weight times ratings: one fresh good rating from a new neighbour is 0.5.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import fsum
from typing import NamedTuple

from p2pnode_protocol.ratings import GOOD, Rating

from ..results import Verdict, Witness
from .credibility import NEWCOMER
from .evidence import Branch, Evidence, Judgement

BAD_COUNTS = 4.0  # As this many good ratings.
KEPT = 0.95  # Of a rater's earlier ratings, at each new one with the highest stake.
CAP = 2.0  # The ratings that one node, or all that lies behind it, can count as.
LEAST_SIMILARITY = 0.75  # Above CAP / 3, so that three unlike neighbours outvote one mimic.
NO_SAY = 0.05  # The recent credibility from which down a neighbour is not heard.
PRIOR_EVIDENCE = 0.5
LEAST_EVIDENCE = 0.01  # For a verdict.
_PRIOR_REACH = 0.9  # The share of the evidence's lead that the prior may take away.


class _Opinion(NamedTuple):
    good: float
    bad: float
    ratings: float  # The same, with bad ones counted once.


class _Backing(NamedTuple):
    """The weight that one branch gives a witness, before and after the caps."""

    claimed: float
    allowed: float
    witness: Witness


def judge(evidence: Evidence) -> Judgement:
    opinions = _opinions(evidence, evidence.branches)
    backings: defaultdict[str, list[_Backing]] = defaultdict(list)
    for branch in evidence.branches:
        link = _link_weight(branch)
        for witness, allowed in zip(branch.witnesses, _cap(branch, opinions), strict=True):
            backings[witness.id].append(_Backing(link * witness.weight, link * allowed, witness))
    witnesses = [_pool(backed, opinions[author]) for author, backed in backings.items()]
    own = _opinion(evidence, evidence.own)
    good = own.good + fsum([w.weight * opinions[w.id].good for w in witnesses])
    bad = own.bad + fsum([w.weight * opinions[w.id].bad for w in witnesses])
    trust, verdict = _posterior(good, bad, evidence.prior)
    return Judgement(trust, (good + bad) / (good + bad + 1), verdict, witnesses)


def advice(evidence: Evidence, branch: Branch) -> bool | None:
    """The link's own weight is left out, so that a neighbour with no say can earn one again."""
    opinions = _opinions(evidence, [branch])
    said = list(zip(_cap(branch, opinions), branch.witnesses, strict=True))
    good = fsum([weight * opinions[witness.id].good for weight, witness in said])
    bad = fsum([weight * opinions[witness.id].bad for weight, witness in said])
    return good >= bad if good or bad else None


def _link_weight(branch: Branch) -> float:
    # Anyone can copy our interests, so similarity only shades a neighbour's say.
    likeness = LEAST_SIMILARITY + (1 - LEAST_SIMILARITY) * branch.similarity
    recent = branch.credibility.recent
    if recent < NEWCOMER:
        recent = NEWCOMER * max(recent - NO_SAY, 0.0) / (NEWCOMER - NO_SAY)
    return recent * likeness


def _opinions(evidence: Evidence, branches: Sequence[Branch]) -> dict[str, _Opinion]:
    """Each witness's opinion, held to the cap."""
    opinions = {}
    for branch in branches:
        for witness in branch.witnesses:
            if witness.id not in opinions:
                good, bad, ratings = _opinion(evidence, witness.ratings)
                scale = CAP / max(good + bad, CAP)
                opinions[witness.id] = _Opinion(good * scale, bad * scale, ratings)
    return opinions


def _opinion(evidence: Evidence, ratings: Sequence[Rating]) -> _Opinion:
    now, decay = evidence.now, evidence.decay
    counted = [
        (rating, decay.factor**unit)
        for rating in ratings
        if (unit := decay.unit_of(now - rating.time)) is not None
    ]
    # Stakes are relative to the rater's highest, so no unit matters and no claim exceeds 1.
    values = [rating.value for rating, _ in counted if rating.value is not None]
    highest = max(values, default=0.0)
    usual = fsum([value / highest for value in values]) / len(values) if highest else 1.0
    good = bad = 0.0
    for rating, freshness in counted:
        stake = rating.value / highest if highest and rating.value is not None else usual
        good, bad = good * KEPT**stake, bad * KEPT**stake
        if rating.score >= GOOD:
            good += stake * freshness
        else:
            bad += stake * freshness
    return _Opinion(good, BAD_COUNTS * bad, good + bad)


def _cap(branch: Branch, opinions: dict[str, _Opinion]) -> list[float]:
    """The witnesses' weights below the neighbour, with a cap on each relay, the farthest first."""
    witnesses = branch.witnesses
    weights = [witness.weight for witness in witnesses]
    if len(witnesses) == 1:
        return weights
    sizes = [opinions[witness.id].good + opinions[witness.id].bad for witness in witnesses]
    for depth in range(max(len(witness.path) for witness in witnesses) - 1, 0, -1):
        behind: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
        for place, witness in enumerate(witnesses):
            if len(witness.path) >= depth:
                behind[witness.path[:depth]].append(place)
        for places in behind.values():
            # A relay's own weight is not sent, but is at least that of anything behind it.
            relay = 1.0 if depth == 1 else max(witnesses[place].weight for place in places)
            total = fsum([weights[place] * sizes[place] for place in places])
            if total > CAP * relay:
                for place in places:
                    weights[place] *= CAP * relay / total
    return weights


def _pool(backings: list[_Backing], opinion: _Opinion) -> Witness:
    """A witness counts once. Each branch adds what its cap allows, up to what it claims.

    So relaying a witness never lowers its weight, nor raises it by more than the relay's cap.
    """
    weight = 0.0
    for claimed, allowed, _ in sorted(backings, key=lambda backing: backing[:2]):
        weight = min(claimed, weight + allowed)
    best = min(backings, key=lambda backing: (-backing.allowed, backing.witness.path)).witness
    most = max(backing.claimed for backing in backings)
    capped = weight < most * (1 - 1e-9) or opinion.ratings > CAP
    return Witness(best.id, best.path, weight, best.ratings, capped, best.synced)


def _posterior(good: float, bad: float, prior: float) -> tuple[float, Verdict]:
    strength, lead, lean = PRIOR_EVIDENCE, good - bad, 2 * prior - 1
    verdict: Verdict = "trust" if lead >= 0 else "distrust"
    if good + bad < LEAST_EVIDENCE:
        verdict = "unknown"
    elif (lead >= 0) != (lean >= 0) and lean:
        # How others behaved may soften what is said of this subject, but never reverse it.
        strength = min(strength, _PRIOR_REACH * abs(lead / lean))
    return (good + strength * prior) / (good + bad + strength), verdict
