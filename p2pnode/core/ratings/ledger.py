"""Recording, importing and retracting the node's own ratings."""

from collections.abc import Callable, Mapping, Sequence

from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.ratings import Rating

from ...models.ipbs.credibility import Outcomes
from ...store import PeerRecord, Store, update_standings
from ..context import Context
from ..evidence.dossiers import Dossiers
from ..peers.roster import Roster
from ..queries.publisher import Publisher
from ..work import Work
from . import transactions


class Ledger:
    """Owns what the node has learnt from its dealings: its prior, and witnesses' records."""

    def __init__(
        self,
        io: Context,
        identity: Identity,
        roster: Roster,
        publisher: Publisher,
        dossiers: Dossiers,
        outcomes: Outcomes,
        standings: dict[str, float],
    ) -> None:
        self._io = io
        self._identity = identity
        self._roster = roster
        self._publisher = publisher
        self._dossiers = dossiers
        self.outcomes = outcomes
        self.standings = standings
        self.lessons = 0  # Counts the changes to those two.

    def record(self, rating: Rating) -> Work[Rating]:
        identity, now = self._identity, self._io.time
        self._dossiers.forget(rating.subject)
        yield from self._change(lambda store: transactions.record(store, identity, rating, now))
        return rating

    def retract(self, subject: str) -> Work[int]:
        identity, now = self._identity, self._io.time
        self._dossiers.forget(subject)
        return self._change(lambda store: transactions.retract(store, identity, subject, now))

    def import_ratings(self, given: Sequence[object]) -> Work[int]:
        identity, now = self._identity, self._io.time
        return self._change(lambda store: transactions.import_ratings(store, identity, given, now))

    def publish(self, evaluation: Evaluation) -> Work[None]:
        yield from self._io.store(lambda store: store.put_evaluation(evaluation))
        self._publisher.publish([evaluation])

    def take_lessons(self, peers: Sequence[PeerRecord], standings: Mapping[str, float]) -> None:
        for peer in peers:
            if record := self._roster.peers[peer.id].record:
                self._roster.update([record._replace(credibility=peer.credibility)])
        self.standings = dict(standings)
        self.lessons += 1

    def _change(self, transaction: Callable[[Store], transactions.Change]) -> Work[int]:
        change = yield from self._io.store(transaction)
        self._publisher.publish(change.evaluations)
        self._roster.update(change.settled)
        self.outcomes = change.outcomes or self.outcomes
        update_standings(self.standings, change.standings)
        self.lessons += bool(change.outcomes or change.standings)
        self._dossiers.invalidate(change.subjects)
        return change.ratings
