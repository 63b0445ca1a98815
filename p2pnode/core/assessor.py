"""The asker's side: from a question, through the evidence that returns, to an assessment."""

from collections.abc import Sequence
from functools import partial

from p2pnode_protocol import limits
from p2pnode_protocol.ratings import Rating

from ..models import Model, Score
from ..models.ipbs import weigh
from ..models.ipbs.evidence import Decay, Evidence, Judgement
from ..results import Assessment, Verdict, Witness
from ..settings import Settings
from .context import Context, Reply
from .graph import Graph
from .ledger import Dossier, Ledger
from .publisher import Publisher
from .questions import Question
from .repeats import Repeat, inputs_of
from .roster import Roster
from .searches import Search, Searches
from .weighing import Testimony


class Assessor:
    def __init__(
        self,
        io: Context,
        node_id: str,
        settings: Settings,
        roster: Roster,
        publisher: Publisher,
        ledger: Ledger,
        searches: Searches,
    ) -> None:
        self._io = io
        self._id = node_id
        self._decay = Decay(settings.decay, settings.time_unit, settings.time_units)
        self._window = settings.window
        self._roster = roster
        self._publisher = publisher
        self._ledger = ledger
        self._searches = searches
        self.graph = Graph(io, node_id)

    def assess(self, question: Question, reply: Reply[Assessment]) -> None:
        subject = question.subject

        def gathered(search: Search) -> None:
            if dossier := self._ledger.at_hand(subject):
                self._weigh(question, search, reply, dossier)
            else:
                then = partial(self._weigh, question, search, reply)
                self._ledger.load(subject, Reply(then, reply.fail))

        targets = self._roster.targets(subject, question.hops)
        search = Search(subject, question.categories, targets, (self._id,), gathered)
        self._searches.start(search, question.timeout)

    def _weigh(
        self, question: Question, search: Search, reply: Reply[Assessment], dossier: Dossier
    ) -> None:
        now, ledger = self._io.time, self._ledger
        inputs = None
        if dossier.own or dossier.seen:  # Most first questions are never asked again.
            inputs = inputs_of(question, search, self._publisher.interests, ledger.lessons)
        if dossier.repeat and (answer := dossier.repeat.answer(inputs, now, self._decay)):
            reply.succeed(answer)
            return
        testimony = Testimony(search, dossier, now)
        branches = fresh = testimony.fresh_branches(self._publisher.interests)
        if dossier.synced:
            silent = {gap.id for gap in search.gaps if gap.reason != "incomplete"}
            wanted, hops = (silent, question.hops) if question.hops else (None, limits.HOPS)
            branches = fresh + testimony.held_branches(self._roster.peers, wanted, hops)
        own = () if question.subject == self._id else testimony.timely(self._id, dossier.own)
        evidence = Evidence(
            now, self._decay, own, branches, ledger.outcomes.prior, ledger.standings
        )
        judgement, advice = weigh(evidence, question.model, fresh)

        def conclude(judgement: Judgement) -> None:
            answer = self._describe(question, search, testimony, evidence, judgement)
            if question.settles:
                dossier.repeat = None if inputs is None else Repeat(inputs, answer)
            if question.settles and (testimony.news or advice != dossier.advice):
                done = partial(reply.succeed, answer)
                self._ledger.remember(question.subject, dossier, testimony.news, advice, done)
            else:
                reply.succeed(answer)

        if (model := question.scorer) is None:
            assert judgement is not None
            conclude(judgement)
            return

        def scored(score: Score | None) -> None:
            conclude(
                _judgement(model, score, testimony.every_witness(fresh, self._roster.peers), own)
            )

        self.graph.score(model, question.subject, own, testimony.newest, Reply(scored, reply.fail))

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
