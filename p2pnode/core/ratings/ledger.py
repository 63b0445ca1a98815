"""Recording, importing, undoing and retracting the node's own ratings."""

import logging
from collections.abc import Callable, Mapping, Sequence

from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import doubt_about

from ...models.ipbs.credibility import Advice, say
from ...results import Advised
from ...settings import Settings
from ...store import PeerRecord, Store, update_standings
from ..context import Context
from ..evidence.dossiers import Dossiers
from ..peers.roster import Roster
from ..queries.publisher import Publisher
from ..snapshot import Snapshot
from ..work import Work
from . import transactions
from .batches import Batch
from .signing import Author, Change
from .transactions import Dealing

log = logging.getLogger("p2pnode")


class Ledger:
    """Owns what the node has learnt from its dealings: its prior, and witnesses' records."""

    def __init__(
        self,
        io: Context,
        identity: Identity,
        settings: Settings,
        roster: Roster,
        publisher: Publisher,
        dossiers: Dossiers,
        snapshot: Snapshot,
        on_change: Callable[[Change], None],
    ) -> None:
        self._io = io
        self._identity = identity
        self._settings = settings
        self._roster = roster
        self._publisher = publisher
        self._dossiers = dossiers
        self._on_change = on_change
        self.outcomes = snapshot.outcomes
        self.standings = snapshot.standings
        self.shared_standings = snapshot.shared_standings  # By shared ratings alone.
        roster.set_unheard(self.shared_standings)
        self._has_old_forms = snapshot.has_old_forms
        self._batch: Batch | None = None

    def record(self, rating: Rating, typed: Sequence[str]) -> Work[Rating]:
        if doubt := doubt_about(rating.subject):
            log.warning("%s", doubt)
        self._dossiers.forget(rating.subject)
        if not (self._batch and self._batch.is_open(self._io.jobs)):
            author, decay, heads = self._author(), self._settings.ageing, self._roster.head_ids
            self._batch = Batch(
                lambda given, s: transactions.record(s, author, given, decay, heads)
            )
            self._io.jobs.append(self._batch.job)
        if change := (yield from self._batch.add(Dealing(rating, typed))):
            self._take_in(change)
        return rating

    def retract(self, subject: str) -> Work[int]:
        author = self._author()
        self._dossiers.forget(subject)
        return self._change(lambda store: transactions.retract(store, author, subject))

    def undo(self, subject: str | None) -> Work[Rating]:
        author = self._author()
        self._dossiers.forget_all()
        change = yield from self._apply(lambda store: transactions.undo(store, author, subject))
        assert change.undone is not None
        return change.undone

    def track_record(self, peer_id: str) -> Work[list[Advised]]:
        def read(store: Store) -> list[Advised]:
            return [
                Advised(*lesson.dealt, favoured, say(after.recent))
                for _, (lesson, *_) in store.journal()
                if lesson.dealt
                and (favoured := lesson.own.get(peer_id, Advice()).guarded) is not None
                and (after := lesson.records_after()[peer_id].credibility)
            ]

        return iter(self._io.read(read))

    def import_ratings(self, given: Sequence[object]) -> Work[int]:
        author, counters = self._author(), self._io.counters

        def step() -> None:  # On the store's thread, which is the only one to write this counter.
            counters["progress.import"] += 1

        counters["progress.import"] += 0
        is_long = len(given) > limits.MANY_CHANGES
        return self._change(lambda s: transactions.import_ratings(s, author, given, step), is_long)

    def respell(self) -> Work[None]:
        if self._has_old_forms:
            author = self._author()
            yield from self._change(lambda store: transactions.respell(store, author))

    def learn_back(self, evaluations: Sequence[Evaluation]) -> Work[int]:
        author = self._author()
        return self._change(lambda store: transactions.learn_back(store, author, evaluations))

    def publish(self, evaluation: Evaluation) -> Work[int]:
        def put(store: Store) -> Change:
            store.put_evaluation(evaluation, evaluation.is_urgent(0))
            return Change(0, (), [evaluation])

        return self._change(put)

    def take_lessons(
        self, peers: Sequence[PeerRecord], standings: Sequence[Mapping[str, float]]
    ) -> None:
        for peer in peers:
            if record := self._roster.peers[peer.id].record:
                taught = record._replace(credibility=peer.credibility, shared=peer.shared)
                self._roster.update([taught])
        self.standings, self.shared_standings = map(dict, standings)
        self._roster.set_unheard(self.shared_standings)

    def _author(self) -> Author:
        shares_local = self._settings.share_local_addresses
        return Author(
            self._identity,
            self._io.time,
            self._settings.window,
            shares_local,
            bool(self._roster.to_remind),
        )

    def _change(self, transaction: Callable[[Store], Change], is_long: bool = False) -> Work[int]:
        return (yield from self._apply(transaction, is_long)).ratings

    def _apply(self, transaction: Callable[[Store], Change], is_long: bool = False) -> Work[Change]:
        change = yield from self._io.store(transaction, is_long=is_long)
        self._take_in(change)
        if change.marks:
            yield from self._publisher.publish_many(change.marks, change.evaluations)
        return change

    def _take_in(self, change: Change) -> None:
        self._roster.update(change.lessons.peers)
        self.outcomes = change.outcomes or self.outcomes
        update_standings(self.standings, change.lessons.standings)
        if change.lessons.shared_standings:
            update_standings(self.shared_standings, change.lessons.shared_standings)
            self._roster.set_unheard(self.shared_standings)
        self._on_change(change)
