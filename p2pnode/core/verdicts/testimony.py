"""Putting fresh replies and what the node holds together into a model's evidence."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.query import Report, witness_order
from p2pnode_protocol.ratings import Rating

from ...models.ipbs.evidence import Branch
from ...results import Witness
from ..evidence.dossiers import Dossier
from ..peers.roster import Neighbour
from ..queries.searches import Search


class Testimony:
    """What each witness says: its highest-numbered evaluation, from any path now or before."""

    def __init__(self, search: Search, dossier: Dossier, now: float) -> None:
        self._search = search
        self._dossier = dossier
        self._latest_time = now + limits.CLOCK_SKEW
        self.skewed: dict[str, int] = {}  # Ignored ratings, by author.
        self.newest: dict[str, Evaluation] = {}
        for _, reports in search.branches:
            for report in reports:
                self._consider(report.evaluation)
        self.news = [
            said
            for author, said in sorted(self.newest.items())
            if author not in dossier.seen or said.supersedes(dossier.seen[author])
        ]
        for held in dossier.synced:
            self._consider(held.report.evaluation)
        for author in self.newest.keys() & dossier.seen.keys():
            self._consider(dossier.seen[author])

    def timely(self, author: str, ratings: tuple[Rating, ...]) -> tuple[Rating, ...]:
        """`ratings` are oldest first."""
        if not ratings or ratings[-1].time <= self._latest_time:
            return ratings
        timely = tuple([rating for rating in ratings if rating.time <= self._latest_time])
        self.skewed[author] = len(ratings) - len(timely)
        return timely

    def fresh_branches(self, interests: Mapping[str, float]) -> list[Branch]:
        branches = []
        for peer, reports in self._search.branches:
            witnesses = self._witnesses(reports, None)
            if witnesses and peer.record:
                sim = peer.similarity(interests, self._search.categories)
                branches.append(Branch(peer.id, peer.record.credibility, sim, witnesses))
        return sorted(branches, key=lambda branch: branch.neighbour)

    def held_branches(
        self, peers: Mapping[str, Neighbour], wanted: Collection[str] | None, hops: int
    ) -> list[Branch]:
        """Synced stand-ins for the `wanted` neighbours, or all, as far as a query would reach."""
        held: defaultdict[str, list[Report]] = defaultdict(list)
        for report, _ in self._dossier.synced:
            path = report.path
            is_wanted = wanted is None or path[0] in wanted
            if is_wanted and len(path) <= hops and self._search.subject not in path:
                held[path[0]].append(report)
        branches = []
        for peer_id, reports in sorted(held.items()):
            record = peers[peer_id].record if peer_id in peers else None
            if record and (state := record.sync):
                best = sorted(reports, key=witness_order)[: limits.WITNESSES]
                if witnesses := self._witnesses(best, state.time):
                    credibility = record.credibility._replace(p=state.p)
                    branches.append(Branch(peer_id, credibility, state.similarity, witnesses))
        return branches

    def every_witness(
        self, fresh: Sequence[Branch], peers: Mapping[str, Neighbour]
    ) -> list[Witness]:
        """Fresh or synced, each by its shortest path. Models that score ratings weigh no paths."""
        found = [witness for branch in fresh for witness in branch.witnesses]
        for report, _ in self._dossier.synced:
            record = peers[report.path[0]].record if report.path[0] in peers else None
            found += self._witnesses([report], record.sync.time if record and record.sync else 0.0)
        found.sort(key=lambda w: (w.synced is not None, len(w.path), w.path), reverse=True)
        return list({witness.id: replace(witness, weight=1.0) for witness in found}.values())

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
