"""`ipbs-guarded`: IPBS with bounded say, forgetful credibility, stakes and a Dirichlet prior.

Evidence is measured in weight times ratings: one fresh good rating from a new neighbour is 0.5.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import fsum
from typing import NamedTuple

from p2pnode_protocol.ratings import GOOD, Rating

from ...results import Verdict, Witness
from .credibility import NEWCOMER
from .evidence import Branch, Evidence, Judgement

MISHAP_COUNTS = 1.5  # A rater's weightiest bad rating, as this many good ones.
PATTERN_COUNTS = 5.0  # Each of its further bad ones.
KEPT = 0.95  # Of a rater's earlier ratings, at each new one with the highest stake.
OWN_BAD_STAKE = 0.5  # At least: being cheated oneself is never a trifle.
CAP = 2.0  # The ratings that one node, or all that lies behind it, can count as.
LEAST_SIMILARITY = 0.75  # Above CAP / 3, so that three unlike neighbours outvote one mimic.
NO_SAY = 0.15  # A record that tossing a coin would earn. From there down, a node is not heard.
PRIOR_EVIDENCE = 0.25  # Little enough that a new node heeds one warning from three hops away.
LEAST_EVIDENCE = 0.05  # For a verdict: just under one report from four hops away.
FIRM_EVIDENCE = NEWCOMER * LEAST_SIMILARITY  # The least that a new neighbour's report can be.
_PRIOR_REACH = 0.9  # The share of firm evidence's lead that the prior may take away.


class _Opinion(NamedTuple):
    good: float
    bad: float
    is_capped: bool


class _Backing(NamedTuple):
    """The weight that one branch gives a witness, before and after the caps."""

    claimed: float
    allowed: float
    witness: Witness


class Hearing:
    """The evidence, with each witness's opinion and each branch's caps worked out once."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self._opinions: dict[str, _Opinion] = {}
        self._backings: dict[str, list[_Backing]] = {}  # By neighbour, its own link left out.
        self._advice: dict[str, bool | None] = {}
        for branch in evidence.branches:
            for witness in branch.witnesses:
                if witness.id not in self._opinions:
                    good, bad = _tally(evidence, witness.ratings)
                    scale = CAP / max(good + bad, CAP)
                    self._opinions[witness.id] = _Opinion(good * scale, bad * scale, scale < 1)
            backings = self._backings[branch.neighbour] = self._cap(branch)
            good, bad = self._total([backing[1:] for backing in backings])
            # A neighbour answers for no whisper, so a whisper must count for nothing either.
            self._advice[branch.neighbour] = good >= bad if good + bad >= LEAST_EVIDENCE else None

    def judge(self) -> Judgement:
        pooled: defaultdict[str, list[_Backing]] = defaultdict(list)
        for branch in self._evidence.branches:
            # Anyone can copy our interests, so similarity only shades a neighbour's say.
            likeness = LEAST_SIMILARITY + (1 - LEAST_SIMILARITY) * branch.similarity
            is_heard = self._advice[branch.neighbour] is not None
            link = _say(branch.credibility.recent) * likeness if is_heard else 0.0
            for claimed, allowed, witness in self._backings[branch.neighbour]:
                pooled[witness.id].append(_Backing(link * claimed, link * allowed, witness))
        witnesses = [self._pool(backings) for backings in pooled.values()]
        good, bad = self._total([(witness.weight, witness) for witness in witnesses])
        own_good, own_bad = _tally(self._evidence, self._evidence.own, OWN_BAD_STAKE)
        good, bad = good + own_good, bad + own_bad
        trust, verdict = _posterior(good, bad, self._evidence.prior)
        return Judgement(trust, (good + bad) / (good + bad + 1), verdict, witnesses)

    def advice_of(self, branch: Branch) -> bool | None:
        """The link's weight is left out, so that a neighbour with no say can earn one again."""
        return self._advice[branch.neighbour]

    def word_of(self, witness: Witness) -> bool | None:
        good, bad, _ = self._opinions[witness.id]
        return good >= bad if good or bad else None

    def _total(self, weighed: Sequence[tuple[float, Witness]]) -> tuple[float, float]:
        opinions = self._opinions
        return (
            fsum([weight * opinions[witness.id].good for weight, witness in weighed]),
            fsum([weight * opinions[witness.id].bad for weight, witness in weighed]),
        )

    def _cap(self, branch: Branch) -> list[_Backing]:
        """Hold what lies behind each relay to its cap, the farthest first."""
        witnesses, standings = branch.witnesses, self._evidence.standings
        claimed = [w.weight * _standing(w.path, branch, standings) for w in witnesses]
        if len(witnesses) == 1:  # Its own cap is already in its opinion.
            return [_Backing(claimed[0], claimed[0], witnesses[0])]
        allowed = list(claimed)
        for depth in range(max([len(witness.path) for witness in witnesses]) - 1, 0, -1):
            behind: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
            for place, witness in enumerate(witnesses):
                if len(witness.path) >= depth:
                    behind[witness.path[:depth]].append(place)
            for places in behind.values():
                if len(places) > 1:
                    # A relay's own weight is not sent, but is at least that of anything behind it.
                    relay = 1.0 if depth == 1 else max([claimed[place] for place in places])
                    total = sum(self._total([(allowed[at], witnesses[at]) for at in places]))
                    for place in places if total > CAP * relay else ():
                        allowed[place] *= CAP * relay / total
        return list(map(_Backing, claimed, allowed, witnesses))

    def _pool(self, backings: list[_Backing]) -> Witness:
        """A witness counts once. Each branch adds what its cap allows, up to what it claims.

        So relaying a witness never lowers its weight, nor raises it by more than the relay's cap.
        """
        most, weight, best = backings[0]
        if len(backings) > 1:
            best = min(
                backings, key=lambda backing: (-backing.allowed, backing.witness.path)
            ).witness
            weight = 0.0
            for most, allowed, _ in sorted(backings, key=lambda backing: backing[:2]):
                weight = min(most, weight + allowed)
        capped = weight < most * (1 - 1e-9) or self._opinions[best.id].is_capped
        return Witness(best.id, best.path, weight, best.ratings, capped, best.synced)


def _say(recent: float) -> float:
    return min(recent, NEWCOMER * max(recent - NO_SAY, 0.0) / (NEWCOMER - NO_SAY))


def _standing(path: tuple[str, ...], branch: Branch, standings: Mapping[str, float]) -> float:
    """What is left of a report, given how the signed ratings of its author have fared."""
    if len(path) == 1:
        # The link's weight already holds some of the same record, which must not count twice.
        said = _say(standings.get(path[0], NEWCOMER))
        usual = _say(min(branch.credibility.recent, NEWCOMER))
        return 1.0 if said >= usual else said / usual
    # The relays' records are left out, or a known liar could silence a witness by relaying it.
    return min(_say(standings.get(path[-1], NEWCOMER)) / NEWCOMER, 1.0)


def _tally(
    evidence: Evidence, ratings: Sequence[Rating], least_bad: float = 0.0
) -> tuple[float, float]:
    """One rater's good and bad evidence."""
    if not ratings:
        return 0.0, 0.0
    now, decay = evidence.now, evidence.decay
    counted = [
        (rating, decay.factor**unit)
        for rating in ratings
        if (unit := decay.unit_of(now - rating.time)) is not None
    ]
    # Stakes are relative to the rater's highest, so no unit matters and no claim exceeds 1.
    values = [rating.value for rating, _ in counted if rating.value is not None]
    highest = max(values) if values else 0.0
    usual = fsum([value / highest for value in values]) / len(values) if highest else 1.0
    good = bad = worst = 0.0
    kept = 1.0
    for rating, freshness in reversed(counted):
        stake = rating.value / highest if highest and rating.value is not None else usual
        if rating.score >= GOOD:
            good += stake * freshness * kept
        else:
            amount = max(stake, least_bad) * freshness * kept
            bad, worst = bad + amount, max(worst, amount)
        kept *= KEPT**stake
    return good, MISHAP_COUNTS * worst + PATTERN_COUNTS * (bad - worst)


def _posterior(good: float, bad: float, prior: float) -> tuple[float, Verdict]:
    strength, lead, lean = PRIOR_EVIDENCE, good - bad, 2 * prior - 1
    if good + bad >= FIRM_EVIDENCE and lean and (lead >= 0) != (lean > 0):
        # How others behaved may soften firm evidence on this subject, but never reverse it.
        strength = min(strength, _PRIOR_REACH * abs(lead / lean))
    trust = (good + strength * prior) / (good + bad + strength)
    if good + bad < LEAST_EVIDENCE or (trust >= GOOD) != (lead >= 0):
        return trust, "unknown"
    return trust, "trust" if lead >= 0 else "distrust"


def judge(evidence: Evidence) -> Judgement:
    return Hearing(evidence).judge()
