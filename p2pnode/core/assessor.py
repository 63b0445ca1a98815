"""The asker's side: from a question, through the evidence that returns, to an assessment."""

from collections.abc import Iterable
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.query import best_reports, choose_targets
from p2pnode_protocol.ratings import Rating

from ..results import Assessment, Witness
from ..settings import Settings
from ..trust import MODELS, ipbs
from ..trust.evidence import Branch, Decay, Evidence
from ..trust.similarity import similarity
from .context import Context, Reply
from .ledger import Dossier, Ledger
from .publisher import Publisher
from .roster import Roster
from .searches import Search, Searches


class Question(NamedTuple):
    subject: str
    categories: tuple[str, ...]
    hops: int
    model: str
    timeout: float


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

    def assess(self, question: Question, reply: Reply[Assessment]) -> None:
        subject, ranked = question.subject, self._roster.ranked()

        def gathered(search: Search) -> None:
            self._ledger.open(
                subject,
                Reply(lambda dossier: self._conclude(question, search, dossier, reply), reply.fail),
            )

        targets = choose_targets(ranked, subject, fingerprint(subject), question.hops, None)
        search = Search(subject, question.categories, targets, (self._id,), gathered)
        self._searches.start(search, question.timeout)

    def _conclude(
        self, question: Question, search: Search, dossier: Dossier, reply: Reply[Assessment]
    ) -> None:
        newest, news = _newest_evaluations(search, dossier)
        skewed: list[str] = []
        said = {author: self._timely(author, e.ratings, skewed) for author, e in newest.items()}
        own = () if question.subject == self._id else self._timely(self._id, dossier.own, skewed)
        evidence = Evidence(self._io.time, self._decay, own, self._branches(search, said))
        judgement = MODELS[question.model](evidence)
        assessment = Assessment(
            subject=question.subject,
            model=question.model,
            trust=judgement.trust,
            confidence=judgement.confidence,
            verdict=judgement.verdict,
            complete=not search.gaps,
            witnesses=tuple(sorted(judgement.witnesses, key=lambda w: (-w.weight, w.id))),
            own=own,
            gaps=tuple(sorted(search.gaps, key=lambda gap: gap.id)),
            clock_skew=tuple(sorted(skewed)),
            time=evidence.now,
            window=self._window,
        )
        advice = {
            branch.neighbour: trust
            for branch in evidence.branches
            if (trust := ipbs.advice(evidence, branch)) is not None
        }
        if news or advice != dossier.advice:
            self._ledger.remember(question.subject, news, advice, lambda: reply.succeed(assessment))
        else:
            reply.succeed(assessment)

    def _timely(
        self, author: str, ratings: Iterable[Rating], skewed: list[str]
    ) -> tuple[Rating, ...]:
        every = tuple(ratings)
        latest = self._io.time + limits.CLOCK_SKEW
        timely = tuple([rating for rating in every if rating.time <= latest])
        if len(timely) < len(every):
            self._io.counters["dropped.clock-skew"] += len(every) - len(timely)
            skewed.append(author)
        return timely

    def _branches(self, search: Search, said: dict[str, tuple[Rating, ...]]) -> list[Branch]:
        branches = []
        for peer, reports in sorted(search.branches, key=lambda branch: branch[0].id):
            witnesses = [
                Witness(author, report.path, report.weight, said[author])
                for author, report in sorted(best_reports(reports).items())
                if said[author]
            ]
            if witnesses and peer.record:
                sim = similarity(self._publisher.interests, peer.interests, search.categories)
                branches.append(Branch(peer.id, peer.record.credibility, sim, witnesses))
        return branches


def _newest_evaluations(
    search: Search, dossier: Dossier
) -> tuple[dict[str, Evaluation], list[Evaluation]]:
    """Each witness's highest-numbered evaluation, from any path now or before, and the new ones."""
    arrived = best_reports(report for _, reports in search.branches for report in reports)
    newest, news = {}, []
    for author, (evaluation, _, _) in sorted(arrived.items()):
        seen = dossier.seen.get(author)
        if seen is None or evaluation.supersedes(seen):
            news.append(evaluation)
            seen = evaluation
        newest[author] = seen
    return newest, news
