"""The asker's side: from a question, through the evidence that returns, to an assessment."""

from collections.abc import Sequence

from p2pnode_protocol import limits
from p2pnode_protocol.ratings import Rating

from ...models import Model, Score
from ...models.ipbs import weigh
from ...models.ipbs.evidence import Decay, Evidence, Judgement
from ...results import Assessment, Verdict, Witness
from ...settings import Settings
from ..context import Context
from ..evidence.dossiers import Dossiers
from ..peers.roster import Roster
from ..queries.publisher import Publisher
from ..queries.searches import Search, Searches
from ..ratings.ledger import Ledger
from ..work import Work
from .graph import Graph
from .questions import Question
from .repeats import Repeat, inputs_of
from .testimony import Testimony


class Assessor:
    """Owns the graph that other models score. All else it reads from the other rooms."""

    def __init__(
        self,
        io: Context,
        node_id: str,
        settings: Settings,
        roster: Roster,
        publisher: Publisher,
        searches: Searches,
        dossiers: Dossiers,
        ledger: Ledger,
    ) -> None:
        self._io = io
        self._id = node_id
        self._decay = Decay(settings.decay, settings.time_unit, settings.time_units)
        self._window = settings.window
        self._roster = roster
        self._publisher = publisher
        self._searches = searches
        self._dossiers = dossiers
        self._ledger = ledger
        self._graph = Graph(io, node_id)

    def evidence_changed(self) -> None:
        self._graph.invalidate()

    def assess(self, question: Question) -> Work[Assessment]:
        """Ask, load, weigh, store and reply."""
        subject, ledger, peers = question.subject, self._ledger, self._roster.peers
        targets = self._roster.targets(subject, question.hops)
        search = Search(subject, question.categories, targets, (self._id,))
        self._searches.start(search, question.timeout)
        yield from search

        dossier = self._dossiers.at_hand(subject) or (yield from self._dossiers.load(subject))
        now, inputs = self._io.time, None
        if dossier.own or dossier.seen:  # Most first questions are never asked again.
            inputs = inputs_of(question, search, self._publisher.interests, ledger.lessons)
        if isinstance(dossier.memo, Repeat) and (
            answer := dossier.memo.answer(inputs, now, self._decay)
        ):
            return answer

        testimony = Testimony(search, dossier, now)
        branches = fresh = testimony.fresh_branches(self._publisher.interests)
        if dossier.synced:
            silent = {gap.id for gap in search.gaps if gap.reason != "incomplete"}
            wanted, hops = (silent, question.hops) if question.hops else (None, limits.HOPS)
            branches = fresh + testimony.held_branches(peers, wanted, hops)
        own = () if subject == self._id else testimony.timely(self._id, dossier.own)
        evidence = Evidence(
            now, self._decay, own, branches, ledger.outcomes.prior, ledger.standings
        )
        judgement, advice = weigh(evidence, question.model, fresh)
        if model := question.scorer:
            score = yield from self._graph.score(model, subject, own, testimony.newest)
            judgement = _judgement(model, score, testimony.every_witness(fresh, peers), own)
        assert judgement is not None
        answer = self._describe(question, search, testimony, evidence, judgement)

        if question.settles:
            dossier.memo = None if inputs is None else Repeat(inputs, answer)
            if testimony.news or advice != dossier.advice:
                yield from self._dossiers.remember(subject, dossier, testimony.news, advice)
        return answer

    def _describe(
        self,
        question: Question,
        search: Search,
        testimony: Testimony,
        evidence: Evidence,
        judgement: Judgement,
    ) -> Assessment:
        if testimony.skewed:
            self._io.counters["dropped.clock-skew"] += sum(testimony.skewed.values())
        return Assessment(
            subject=question.subject,
            model=question.model,
            trust=judgement.trust,
            confidence=judgement.confidence,
            verdict=judgement.verdict,
            complete=not search.gaps,
            witnesses=tuple(sorted(judgement.witnesses, key=lambda w: (-w.weight, w.id))),
            own=tuple(evidence.own),
            gaps=tuple(sorted(search.gaps, key=lambda gap: gap.id)),
            clock_skew=tuple(sorted(testimony.skewed)),
            time=evidence.now,
            window=limits.LAST_TIME if question.scorer else self._window,
        )


def _judgement(
    model: Model, score: Score | None, witnesses: list[Witness], own: Sequence[Rating]
) -> Judgement:
    if score is None or score.favourable is None:
        return Judgement(score.trust if score else model.prior, 0.0, "unknown", witnesses)
    count = len(own) + sum(len(witness.ratings) for witness in witnesses)
    verdict: Verdict = "trust" if score.favourable else "distrust"
    return Judgement(score.trust, count / (count + 2), verdict, witnesses)
