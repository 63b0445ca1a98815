"""One body of evidence: fresh replies and held copies, as the branches that a model weighs."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Protocol

from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.query import Report, path_order, witness_order
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.routes import through

from ...models.ipbs.credibility import Credibility
from ...models.ipbs.evidence import Branch
from ...results import Witness
from ...store import Source, SyncState, mark_of
from .dossiers import Dossier
from .spellings import joined

Replies = Sequence[tuple[str, Sequence[Report]]]  # By neighbour.


class Neighbours(Protocol):
    """What the node knows of its peers, from memory or, inside a transaction, from the store."""

    def sources(self, author: str) -> Iterable[Source]: ...

    def state(self, peer_id: str) -> SyncState | None: ...

    def credibility(self, peer_id: str) -> Credibility | None:
        """None unless the peer is consulted."""

    def similarity(self, peer_id: str, categories: tuple[str, ...]) -> float: ...


class Testimony:
    """Owns what each witness says: its highest-numbered evaluation, by any path, now or before."""

    def __init__(
        self,
        subject: str,
        replies: Replies,
        dossier: Dossier,
        neighbours: Neighbours,
        now: float,
        as_typed: Sequence[Evaluation] = (),
    ) -> None:
        """`as_typed` came fresh under another spelling, and so may some of the replies."""
        self._subject = subject
        self._replies = replies
        self._dossier = dossier
        self._neighbours = neighbours
        self._latest_time = now + limits.CLOCK_SKEW
        self.skewed: dict[str, int] = {}  # Ignored ratings, by author.
        self.newest: dict[str, Evaluation] = {}
        for _, reports in replies:
            for report in reports:
                if not as_typed or report.evaluation.subject == subject:
                    self._consider(report.evaluation)
        self.news = [
            said
            for author, said in sorted(self.newest.items())
            if author not in dossier.seen or said.supersedes(dossier.seen[author])
        ]
        respelled: defaultdict[str, dict[str, Evaluation]] = defaultdict(dict)
        for said in (*dossier.held, *as_typed):
            if said.subject == subject:
                self._consider(said)
            else:
                respelled[said.author][said.subject] = said
        if dossier.seen:
            for author in self.newest.keys() & dossier.seen.keys():
                self._consider(dossier.seen[author])
        self.overtaking = [  # The evaluations that are newer than the held copies of them.
            newest
            for said in dossier.held
            if said.subject == subject and (newest := self.newest[said.author]).supersedes(said)
        ]
        for author, others in respelled.items():
            self.newest[author] = joined(
                subject, [*others.values(), *filter(None, [self.newest.get(author)])]
            )

    def timely(self, author: str, ratings: tuple[Rating, ...]) -> tuple[Rating, ...]:
        """`ratings` are oldest first."""
        if not ratings or ratings[-1].time <= self._latest_time:
            return ratings
        timely = tuple([rating for rating in ratings if rating.time <= self._latest_time])
        self.skewed[author] = len(ratings) - len(timely)
        return timely

    def marks(self, branches: Iterable[Branch]) -> frozenset[bytes]:
        newest = self.newest
        return frozenset([mark_of(newest[w.id]) for branch in branches for w in branch.witnesses])

    def marked(self, marks: Collection[bytes]) -> set[str]:
        """The witnesses whose evaluations have these marks."""
        marks = set(marks)
        return {author for author, said in self.newest.items() if mark_of(said) in marks}

    def fresh_branches(self, categories: tuple[str, ...]) -> list[Branch]:
        branches = []
        for peer_id, reports in self._replies:
            witnesses = self._witnesses(reports, None)
            if witnesses and (credibility := self._neighbours.credibility(peer_id)):
                similarity = self._neighbours.similarity(peer_id, categories)
                branches.append(Branch(peer_id, credibility, similarity, witnesses))
        return sorted(branches, key=lambda branch: branch.neighbour)

    def with_held(
        self, fresh: list[Branch], categories: tuple[str, ...], hops: int, is_guarded: bool = True
    ) -> list[Branch]:
        """Each branch with every held witness that its replies lack, as far as `hops` reach."""
        branches = {branch.neighbour: branch for branch in fresh}
        for peer_id, credibility, state, reports in self._held(hops, is_guarded):
            similarity = self._neighbours.similarity(peer_id, categories)
            heard = branches[peer_id].witnesses if peer_id in branches else ()
            known = {witness.id for witness in heard}
            missing = [report for report in reports if report.evaluation.author not in known]
            if witnesses := [*heard, *self._witnesses(missing, state.time)]:
                branches[peer_id] = Branch(peer_id, credibility, similarity, witnesses)
        return [branch for _, branch in sorted(branches.items())]

    def stand_ins(self, wanted: Collection[str] | None, hops: int) -> list[Branch]:
        """For `ipbs`: the `wanted` neighbours' branches, or all, with the weights that they had."""
        branches = []
        for peer_id, credibility, state, reports in self._held(hops, is_guarded=False):
            best = sorted(reports, key=witness_order)[: limits.WITNESSES]
            is_wanted = wanted is None or peer_id in wanted
            if is_wanted and (witnesses := self._witnesses(best, state.time)):
                then = credibility._replace(p=state.p)
                branches.append(Branch(peer_id, then, state.similarity, witnesses))
        return branches

    def every_witness(self, fresh: list[Branch]) -> list[Witness]:
        """Fresh or held, each by its shortest path. Models that score ratings weigh no paths."""
        found = [witness for branch in fresh for witness in branch.witnesses]
        for _, _, state, reports in self._held(limits.HOPS, False, avoids_subject=False):
            found += self._witnesses(reports, state.time)
        found.sort(key=lambda w: (w.synced is not None, len(w.path), w.path), reverse=True)
        return list({witness.id: replace(witness, weight=1.0) for witness in found}.values())

    def _held(
        self, hops: int, is_guarded: bool, avoids_subject: bool = True
    ) -> list[tuple[str, Credibility, SyncState, list[Report]]]:
        """What each neighbour would answer, by the rules of a query, from what is held."""
        neighbours, avoided = self._neighbours, self._subject if avoids_subject else None
        reports: defaultdict[str, list[Report]] = defaultdict(list)
        for said in {said.author: said for said in self._dossier.held}.values():
            for source in neighbours.sources(said.author):
                state = neighbours.state(source.peer)
                ways = [
                    Report(said, path, guarded if is_guarded else paper)
                    for path, paper, guarded in (
                        through(source.peer, state.links, source.routes) if state else ()
                    )
                    if len(path) <= hops and avoided not in path
                ]
                if ways:
                    reports[source.peer].append(min(ways, key=path_order))
        return [
            (peer_id, credibility, state, said)
            for peer_id, said in sorted(reports.items())
            if (credibility := neighbours.credibility(peer_id))
            and (state := neighbours.state(peer_id))
        ]

    def _witnesses(self, reports: Sequence[Report], synced: float | None) -> list[Witness]:
        return [
            Witness(said.author, path, weight, ratings, False, synced)
            for said, path, weight in reports
            if (ratings := self.timely(said.author, self.newest[said.author].ratings))
        ]

    def _consider(self, said: Evaluation) -> None:
        rival = self.newest.get(said.author)
        if rival is None or (said is not rival and said.supersedes(rival)):
            self.newest[said.author] = said
