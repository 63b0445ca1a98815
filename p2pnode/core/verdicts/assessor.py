"""The asker's side: from a question, through the evidence that returns, to an assessment."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.ratings import Rating, without_note

from ...models import Model, Score
from ...models.ipbs import MODELS
from ...models.ipbs.advice import take_advice
from ...models.ipbs.evidence import Branch, Evidence, Head, Judgement
from ...models.ipbs.guarded import Hearing
from ...results import Assessment, Gap, Similar, Verdict, Witness
from ...settings import Settings
from ...store import Unsettled
from ..context import Context
from ..evidence.dossiers import Dossier, Dossiers
from ..evidence.held import Held
from ..evidence.testimony import Replies, Testimony
from ..lists.listings import Listings
from ..peers.roster import Roster
from ..queries.searches import Search, Searches
from ..ratings.ledger import Ledger
from ..work import Work, all_of
from .graph import Graph
from .questions import Question, pose
from .repeats import Repeat, inputs_of

_NO_HEADS: dict[str, Head] = {}
_SIMILAR = _SPELLINGS = 8  # Looked at, and asked about, for one answer.


class _Case(NamedTuple):
    """All that there is to weigh."""

    testimony: Testimony
    fresh: list[Branch]
    evidence: Evidence


class Assessor:
    """Owns the graph that other models score. All else it reads from the other rooms."""

    def __init__(
        self,
        io: Context,
        node_id: str,
        settings: Settings,
        roster: Roster,
        searches: Searches,
        dossiers: Dossiers,
        held: Held,
        ledger: Ledger,
        listings: Listings,
    ) -> None:
        self._io = io
        self._id = node_id
        self._settings = settings
        self._decay = settings.ageing
        self._window = settings.window
        self._roster = roster
        self._searches = searches
        self._dossiers = dossiers
        self._held = held
        self._ledger = ledger
        self._listings = listings
        self._graph = Graph(io, node_id)
        self._version = 0

    def evidence_changed(self) -> None:
        self._graph.invalidate()

    def weights_changed(self) -> None:
        """A credibility, a similarity, a route or the set of peers has."""
        self._version += 1

    def assess(
        self, question: Question, note: Callable[[Question, Assessment, Search], None]
    ) -> Work[Assessment]:
        """Ask, load, weigh, store and reply. `question` has at least one hop."""
        subject = question.subject
        search = self._ask(question, subject)
        dossiers, is_whole = self._dossiers, question.scorer is not None
        # While the queries are under way.
        dossier = yield from dossiers.get(subject, is_whole)
        as_typed: Sequence[Evaluation] = ()
        if question.typed or dossier.held:
            as_typed = yield from self._ask_other_spellings(question, dossier, search)
        if not search.is_done:
            yield search

        dossier = yield from dossiers.get(subject, is_whole)
        inputs = None
        # Most first questions are never asked again.
        if (dossier.own or dossier.seen) and not as_typed:
            inputs = inputs_of(question, search, self._version)
            if isinstance(dossier.memo, Repeat) and (
                answer := dossier.memo.answer(inputs, self._io.time, self._decay)
            ):
                note(question, answer, search)
                if dossier.cases or subject.casefold() != subject:
                    return (yield from self._with_similar(answer))
                return answer

        replies = [(peer.id, reports) for peer, reports in search.branches]
        case = self._gather(question, dossier, replies, search.gaps, as_typed)
        testimony, fresh, evidence = case
        # Under another model a held copy only stands in, and its dealing settles it as unasked.
        advised = evidence if question.is_guarded else evidence._replace(branches=fresh)
        hearing = Hearing(advised)
        judgement = (
            hearing.judge() if question.is_guarded else (yield from self._judge(question, case))
        )
        answer = self._describe(question, case, judgement, search.gaps)

        settled = map(testimony.marked, dossier.settled) if dossier.held else ()
        advice = take_advice(hearing, advised, fresh, self._ledger.shared_standings, *settled)
        unsettled = Unsettled()
        if advice:
            marks = testimony.marks(advised.branches)
            unsettled = Unsettled(advice, marks, judgement.good + judgement.bad)
        dossier.memo = None if inputs is None else Repeat(inputs, answer)
        if testimony.news or unsettled != dossier.unsettled:
            yield from self._dossiers.remember(subject, dossier, testimony.news, unsettled)
        if testimony.overtaking:
            yield from self._held.replace(testimony.overtaking)
        note(question, answer, search)
        if dossier.cases or subject.casefold() != subject:
            return (yield from self._with_similar(answer))
        return answer

    def recall(self, question: Question) -> Work[Assessment]:
        answer = yield from self.look(question)
        is_plain = not answer.subject.startswith(("ip:", "btih:"))
        return (yield from self._with_similar(answer)) if is_plain else answer

    def look(
        self, question: Question, earlier: Callable[[Dossier], Replies] | None = None
    ) -> Work[Assessment]:
        """Weigh all that is held, and any `earlier` replies. It sends and changes nothing."""
        subject = question.subject
        dossier = yield from self._dossiers.get(subject, question.scorer is not None)
        case = self._gather(
            question._replace(hops=0), dossier, earlier(dossier) if earlier else (), ()
        )
        return self._describe(question, case, (yield from self._judge(question, case)), ())

    def _ask(self, question: Question, subject: str) -> Search:
        targets, shown = self._roster.targets(subject, question.hops), question.shown_categories
        search = Search(
            subject, shown, question.is_guarded, targets, (self._id,), None, question.skips
        )
        self._searches.start(search, question.timeout)
        return search

    def _ask_other_spellings(
        self, question: Question, dossier: Dossier, search: Search
    ) -> Work[list[Evaluation]]:
        """Those typed, and those that are held, since a retraction may wait under each."""
        forms = dict.fromkeys([*question.typed, *(said.subject for said in dossier.held)])
        forms.pop(question.subject, None)
        if not forms:
            return []
        found = yield from all_of(self._ask_as_typed(question, f) for f in list(forms)[:_SPELLINGS])
        yield from search
        return [said for other in found for said in _merge(search, *other)]

    def _ask_as_typed(self, question: Question, typed: str) -> Work[tuple[Search, Testimony]]:
        search = self._ask(question, typed)
        yield from search
        dossier = yield from self._dossiers.load(typed)
        replies = [(peer.id, reports) for peer, reports in search.branches]
        testimony = Testimony(typed, replies, dossier, self._held, self._io.time)
        if testimony.news:
            yield from self._dossiers.remember(typed, dossier, testimony.news, dossier.unsettled)
        if testimony.overtaking:
            yield from self._held.replace(testimony.overtaking)
        return search, testimony

    def _with_similar(self, answer: Assessment) -> Work[Assessment]:
        folded = answer.subject.casefold()
        dossier = yield from self._dossiers.get(folded)
        others = [one for one in (folded, *dossier.cases) if one != answer.subject]
        looks = yield from all_of(self.look(pose(self._settings, one)) for one in others[:_SIMILAR])
        similar = [Similar(a.subject, a.verdict, a.trust) for a in looks if a.own or a.witnesses]
        return replace(answer, similar=tuple(similar)) if similar else answer

    def _gather(
        self,
        question: Question,
        dossier: Dossier,
        replies: Replies,
        gaps: Sequence[Gap],
        as_typed: Sequence[Evaluation] = (),
    ) -> _Case:
        subject, shown, now = question.subject, question.shown_categories, self._io.time
        testimony = Testimony(subject, replies, dossier, self._held, now, as_typed)
        branches = fresh = testimony.fresh_branches(shown)
        hops = question.hops or limits.HOPS
        if dossier.held and (question.is_guarded or (fresh and not question.hops)):
            branches = testimony.with_held(fresh, shown, hops, question.is_guarded)
        elif dossier.held:
            silent = {gap.id for gap in gaps if gap.reason != "incomplete"}
            branches = fresh + testimony.stand_ins(silent if question.hops else None, hops)
        own = () if subject == self._id else testimony.timely(self._id, dossier.own)
        outcomes = self._ledger.outcomes
        evidence = Evidence(
            *(now, self._decay, own, branches, outcomes.prior, self._ledger.standings),
            *(question.categories, subject[:3] == "ip:", self._roster.peers, outcomes.blind_prior),
            self._roster.heads() if self._roster.head_ids else _NO_HEADS,
            self._roster.volumes,
        )
        return _Case(testimony, fresh, evidence)

    def _judge(self, question: Question, case: _Case) -> Work[Judgement]:
        testimony, fresh, evidence = case
        if question.scorer is None:
            return MODELS[question.model](evidence)
        model, own = question.scorer, evidence.own
        score = yield from self._graph.score(model, question.subject, own, testimony.newest)
        return _judgement(model, score, testimony.every_witness(fresh), own)

    def _describe(
        self, question: Question, case: _Case, judgement: Judgement, gaps: Sequence[Gap]
    ) -> Assessment:
        testimony, _, evidence = case
        if testimony.skewed and question.hops:
            self._io.counters["dropped.clock-skew"] += sum(testimony.skewed.values())
        warning_window = judgement.warning_window
        feeds: tuple[str, ...] = ()
        overruled = feeds
        if self._listings.ranges and evidence.is_address:
            feeds, overruled = self._listings.of(question.subject, evidence.own)
            if feeds:
                judgement = judgement._replace(verdict="distrust", trust=0.0, appeal=0.0)
        if evidence.volumes:
            heard = [w if evidence.volume_of(w) else _without_notes(w) for w in judgement.witnesses]
            judgement = judgement._replace(witnesses=heard)
        return Assessment(
            subject=question.subject,
            model=question.model,
            trust=judgement.trust,
            confidence=judgement.confidence,
            verdict=judgement.verdict,
            complete=not gaps,
            witnesses=tuple(sorted(judgement.witnesses, key=lambda w: (-w.weight, w.id))),
            own=tuple(evidence.own),
            gaps=tuple(sorted(gaps, key=lambda gap: gap.id)),
            clock_skew=tuple(sorted(testimony.skewed)),
            time=evidence.now,
            window=limits.LAST_TIME if question.scorer else self._window,
            good=judgement.good,
            bad=judgement.bad,
            appeal=judgement.trust if judgement.appeal is None else judgement.appeal,
            warning_window=warning_window if warning_window < self._window else None,
            feeds=feeds,
            overruled_feeds=overruled,
        )


def _without_notes(muted: Witness) -> Witness:
    return replace(muted, ratings=tuple(map(without_note, muted.ratings)))


def _merge(search: Search, other: Search, testimony: Testimony) -> list[Evaluation]:
    """Add what another spelling brought to the search, and return its evaluations."""
    branches = dict(search.branches)
    for peer, reports in other.branches:
        known = {report.evaluation.author for report in branches.setdefault(peer, [])}
        branches[peer] += [one for one in reports if one.evaluation.author not in known]
    search.branches = list(branches.items())
    search.gaps += [gap for gap in other.gaps if gap.id not in {one.id for one in search.gaps}]
    fresh = {report.evaluation.author for _, reports in other.branches for report in reports}
    return [testimony.newest[author] for author in sorted(fresh)]


def _judgement(
    model: Model, score: Score | None, witnesses: list[Witness], own: Sequence[Rating]
) -> Judgement:
    if score is None or score.favourable is None:
        return Judgement(score.trust if score else model.prior, 0.0, "unknown", witnesses)
    count = len(own) + sum(len(witness.ratings) for witness in witnesses)
    verdict: Verdict = "trust" if score.favourable else "distrust"
    return Judgement(score.trust, count / (count + 2), verdict, witnesses)
