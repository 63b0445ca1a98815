"""`ipbs-guarded`: IPBS with bounded say, forgetful credibility, stakes and a Dirichlet prior.

Evidence is measured in weight times ratings: one fresh good rating from a new neighbour is 0.5.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import fsum, inf
from typing import NamedTuple

from p2pnode_protocol.limits import DAY
from p2pnode_protocol.ratings import GOOD

from ...results import Verdict, Witness
from .credibility import NEWCOMER, PRIOR_EVIDENCE, say
from .evidence import Branch, Evidence, Head, Judgement
from .tally import PATTERN_COUNTS, Tally, tally

CAP = 2.0  # The ratings that one node, or all that lies behind it, can count as.
OWN_WORD = 1.0  # Of a neighbour's cap, what nobody behind it can take from its own ratings.
LEAST_SIMILARITY = 0.75  # Above CAP / 3, so that three unlike neighbours outvote one mimic.
LEAST_EVIDENCE = 0.05  # For a verdict: just under one report from four hops away.
FIRM_EVIDENCE = NEWCOMER * LEAST_SIMILARITY  # The least that a new neighbour's report can be.
OFFENCE_SECONDS = 28 * DAY  # That each bad rating of an address adds to the life of them all.
_PRIOR_REACH = 0.9  # The share of firm evidence's lead that the prior may take away.


class _Opinion(NamedTuple):
    good: float
    bad: float
    is_capped: bool
    tally: Tally


class _Backing(NamedTuple):
    """The weight that one branch gives a witness, before and after the caps."""

    claimed: float
    allowed: float
    witness: Witness


class Hearing:
    """The evidence, with each witness's opinion and each branch's caps worked out once."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self._warning_window = _warning_window(evidence) if evidence.is_address else inf
        self._opinions: dict[str, _Opinion] = {}
        self._backings: dict[str, list[_Backing]] = {}  # By neighbour, its own link left out.
        self._advice: dict[str, bool | None] = {}
        for branch in evidence.branches:
            for witness in branch.witnesses:
                if witness.id not in self._opinions:
                    said = tally(evidence, witness.ratings, self._warning_window)
                    scale = CAP / max(said.good + said.bad, CAP)
                    opinion = _Opinion(said.good * scale, said.bad * scale, scale < 1, said)
                    self._opinions[witness.id] = opinion
            backings = self._backings[branch.neighbour] = self._cap(branch, evidence.standings)
            self._advice[branch.neighbour] = self._side(backings)

    def judge(self) -> Judgement:
        evidence, links, sources = self._evidence, {}, self._backings
        for branch in evidence.branches:
            is_heard = self._advice[branch.neighbour] is not None
            link = say(branch.credibility.recent) * likeness(branch.similarity) if is_heard else 0.0
            links[branch.neighbour] = link
        if evidence.heads:
            sources = {node: sources[node] for node in sources if node not in evidence.heads}
            groups = self._groups(evidence.branches, evidence.standings, evidence.heads)
            for head, backings in groups.items():
                is_heard = self._side(backings) is not None
                links[head.id], sources[head.id] = say(head.recent) * is_heard, backings
        weighed = [
            _Backing(links[source] * claimed, links[source] * allowed, witness)
            for source, backings in sources.items()
            for claimed, allowed, witness in backings
        ]
        if len(weighed) > 1:
            weighed = self._cap_detours(weighed, links, sources)
        if evidence.volumes:  # After the caps, or a swarm would fill the room that it leaves.
            weighed = [
                _Backing(claimed * (volume := evidence.volume_of(one)), allowed * volume, one)
                for claimed, allowed, one in weighed
            ]
        witnesses = [self._pool(backings) for backings in _by_witness(weighed)]
        good, bad = self._total([(witness.weight, witness) for witness in witnesses])
        own = tally(evidence, evidence.own, self._warning_window)
        good, bad = good + own.good, bad + own.bad
        trust, verdict = _posterior(good, bad, evidence.prior)
        if verdict == "distrust" and good >= LEAST_EVIDENCE and self._is_mended(own, witnesses):
            verdict = "unknown"
        # Warnings that agree count for more than one source's, which may be a mishap or a lie.
        loudest = self._loudest(own, witnesses) if bad else 0.0
        against = loudest + PATTERN_COUNTS * max(bad - loudest, 0.0)
        appeal = (good + PRIOR_EVIDENCE * evidence.blind_prior) / (good + against + PRIOR_EVIDENCE)
        confidence = (good + bad) / (good + bad + 1)
        return Judgement(
            trust, confidence, verdict, witnesses, good, bad, appeal, self._warning_window
        )

    def advice_of(self, branch: Branch) -> bool | None:
        """The link's weight is left out, so that a neighbour with no say can earn one again."""
        return self._advice[branch.neighbour]

    def advice_on(self, part: Branch, standings: Mapping[str, float]) -> bool | None:
        """The same for some of a branch's witnesses, or by other records of them."""
        return self._side(self._cap(part, standings))

    def advice_of_groups(
        self, parts: Sequence[Branch], standings: Mapping[str, float], heads: Mapping[str, Head]
    ) -> dict[str, bool | None]:
        """A head answers for its whole group, or the members could take turns at lying."""
        groups = self._groups(parts, standings, heads)
        return {head.id: self._side(backings) for head, backings in groups.items()}

    def word_of(self, witness: Witness) -> bool | None:
        good, bad, _, _ = self._opinions[witness.id]
        return good >= bad if good or bad else None

    def _side(self, backings: list[_Backing]) -> bool | None:
        good, bad = self._total([backing[1:] for backing in backings])
        # A neighbour answers for no whisper, so a whisper must count for nothing either.
        return good >= bad if good + bad >= LEAST_EVIDENCE else None

    def _total(self, weighed: Sequence[tuple[float, Witness]]) -> tuple[float, float]:
        opinions = self._opinions
        if len(weighed) == 1:
            ((weight, witness),) = weighed
            return weight * opinions[witness.id].good, weight * opinions[witness.id].bad
        return (
            fsum([weight * opinions[witness.id].good for weight, witness in weighed]),
            fsum([weight * opinions[witness.id].bad for weight, witness in weighed]),
        )

    def _mass(self, backings: Iterable[_Backing]) -> float:
        return sum(self._total([backing[1:] for backing in backings]))

    def _cap(self, branch: Branch, standings: Mapping[str, float]) -> list[_Backing]:
        """Hold what lies behind each relay to its cap, the farthest first."""
        witnesses = branch.witnesses
        claimed = [w.weight * _standing(w.path, branch, standings) for w in witnesses]
        if len(witnesses) == 1:  # Its own cap is already in its opinion.
            return [_Backing(claimed[0], claimed[0], witnesses[0])]
        allowed = list(claimed)
        sizes = [self._opinions[w.id].good + self._opinions[w.id].bad for w in witnesses]
        for depth in range(max([len(witness.path) for witness in witnesses]) - 1, 0, -1):
            behind: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
            for place, witness in enumerate(witnesses):
                if len(witness.path) >= depth:
                    behind[witness.path[:depth]].append(place)
            for places in behind.values():
                # A relay's own weight is not sent, but is at least that of anything behind it.
                relay = 1.0 if depth == 1 else max([claimed[place] for place in places])
                room, total = CAP * relay, fsum([allowed[at] * sizes[at] for at in places])
                if len(places) == 1 or total <= room:
                    continue
                for place in [at for at in places if len(witnesses[at].path) == depth]:
                    if own := allowed[place] * sizes[place]:
                        kept = max(own * room / total, min(own, OWN_WORD * relay))
                        allowed[place] *= kept / own
                        room, total = max(room - kept, 0.0), total - own
                        places.remove(place)
                for place in places if total > room else ():
                    allowed[place] *= room / total
        return list(map(_Backing, claimed, allowed, witnesses))

    def _groups(
        self, parts: Sequence[Branch], standings: Mapping[str, float], heads: Mapping[str, Head]
    ) -> dict[Head, list[_Backing]]:
        """Each group's branches as one, under one cap. The head's say is left out."""
        members: defaultdict[Head, list[_Backing]] = defaultdict(list)
        shares: dict[str, float] = {}
        for part in parts:
            if head := heads.get(part.neighbour):
                backings = self._cap(part, standings)
                # A member counts for no more than its head, nor than its own record allows.
                own = say(part.credibility.recent) / (say(head.recent) or NEWCOMER)
                share = likeness(part.similarity) * (
                    1.0 if part.neighbour == head.id else min(own, 1.0)
                )
                shares[part.neighbour] = share = 0.0 if self._side(backings) is None else share
                members[head] += [_Backing(share * c, share * a, w) for c, a, w in backings]
        return {
            head: self._cap_group(
                backings,
                head.id,
                CAP * max(share for node, share in shares.items() if heads[node] == head),
                OWN_WORD * shares.get(head.id, 0.0),
            )
            for head, backings in members.items()
        }

    def _cap_group(
        self, members: list[_Backing], head_id: str, room: float, own_word: float
    ) -> list[_Backing]:
        backings = []
        for same in _by_witness(members):
            witness = self._pool(same)
            backings.append(_Backing(max(one.claimed for one in same), witness.weight, witness))
        total = self._mass(backings)
        if total <= room:
            return backings
        own = self._mass(one for one in backings if one.witness.id == head_id)
        kept = max(own * room / total, min(own, own_word))
        scales = (room - kept) / (total - own) if total > own else 0.0, kept / own if own else 0.0
        return [
            one._replace(allowed=one.allowed * scales[one.witness.id == head_id])
            for one in backings
        ]

    def _cap_detours(
        self,
        backings: list[_Backing],
        links: Mapping[str, float],
        sources: Mapping[str, list[_Backing]],
    ) -> list[_Backing]:
        """What comes through a neighbour by way of the others gets what is left of its own cap.

        Or it could have a swarm speak once more behind each friend that we share with it.
        """
        evidence = self._evidence
        detours: defaultdict[str, dict[int, None]] = defaultdict(dict)
        for place, backing in enumerate(backings):
            path = backing.witness.path
            for node in path[1:]:
                if node in evidence.neighbours:
                    source = evidence.source_of(node)
                    if source != evidence.source_of(path[0]):
                        detours[source][place] = None
        scales: dict[int, float] = {}
        for node, places in detours.items():
            link = links.get(node, 0.0)
            direct = sources.get(node, ())
            heard = {witness.id: link * allowed for _, allowed, witness in direct}
            room = CAP * max(link, *[backings[place].claimed for place in places])
            room = max(room - link * self._mass(direct), 0.0)
            added: dict[str, _Backing] = {}  # The most that each witness can gain by them.
            for claimed, allowed, witness in [backings[place] for place in places]:
                so_far = added.get(witness.id, _Backing(0.0, 0.0, witness))
                most = max(claimed - heard.get(witness.id, 0.0), so_far.claimed)
                if most > 0:
                    added[witness.id] = _Backing(most, so_far.allowed + allowed, witness)
            if self._mass(_Backing(0, min(b[:2]), b.witness) for b in added.values()) > room:
                scale = room / self._mass(added.values())
                scales |= {place: min(scale, scales.get(place, 1.0)) for place in places}
        return [
            backing._replace(allowed=backing.allowed * scales[place])
            if place in scales
            else backing
            for place, backing in enumerate(backings)
        ]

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

    def _is_mended(self, own: Tally, witnesses: Sequence[Witness]) -> bool:
        """One bad rating, and a later good one by its rater or by us: never by an accomplice."""
        tallies = [own, *(self._opinions[one.id].tally for one in witnesses if one.weight > 0)]
        if sum(one.offences for one in tallies) != 1:
            return False
        (wronged,) = [one for one in tallies if one.offences]
        return max(wronged.last_good, own.last_good) > wronged.last_bad

    def _loudest(self, own: Tally, witnesses: Sequence[Witness]) -> float:
        """The most bad evidence from one source: ourselves, or one neighbour's branch."""
        sources: defaultdict[str, list[float]] = defaultdict(list)
        for witness in witnesses:
            source = self._evidence.source_of(witness.path[0])
            sources[source].append(witness.weight * self._opinions[witness.id].bad)
        return max([own.bad, *map(fsum, sources.values())])


def likeness(similarity: float) -> float:
    """Anyone can copy our interests, so similarity only shades a neighbour's say."""
    return LEAST_SIMILARITY + (1 - LEAST_SIMILARITY) * similarity


def _say_of(branch: Branch, evidence: Evidence) -> float:
    head = evidence.heads.get(branch.neighbour)
    return say(min(branch.credibility.recent, head.recent if head else 1.0))


def _by_witness(backings: Iterable[_Backing]) -> Iterable[list[_Backing]]:
    found: dict[str, list[_Backing]] = {}
    for backing in backings:
        found.setdefault(backing.witness.id, []).append(backing)
    return found.values()


def _warning_window(evidence: Evidence) -> float:
    """Addresses change hands, so a warning of one is short-lived unless there are more."""
    voices = {
        witness.id: witness.ratings
        for branch in evidence.branches
        for witness in branch.witnesses
        if _say_of(branch, evidence)
        * witness.weight
        * evidence.volume_of(witness)
        * _standing(witness.path, branch, evidence.standings)
        >= LEAST_EVIDENCE
    }
    offences = sum(
        rating.score < GOOD and evidence.decay.unit_of(evidence.now - rating.time) is not None
        for ratings in (evidence.own, *voices.values())
        for rating in ratings
    )
    return OFFENCE_SECONDS * max(offences, 1)


def _standing(path: tuple[str, ...], branch: Branch, standings: Mapping[str, float]) -> float:
    """What is left of a report, given how the signed ratings of its author have fared."""
    if len(path) == 1:
        # The link's weight already holds some of the same record, which must not count twice.
        said = say(standings.get(path[0], NEWCOMER))
        usual = say(min(branch.credibility.recent, NEWCOMER))
        return 1.0 if said >= usual else said / usual
    # The relays' records are left out, or a known liar could silence a witness by relaying it.
    return min(say(standings.get(path[-1], NEWCOMER)) / NEWCOMER, 1.0)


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
