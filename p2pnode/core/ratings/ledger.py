"""Recording, importing, undoing and retracting the node's own ratings."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import doubt_about

from ...models.ipbs.credibility import Advice, say
from ...results import Advised
from ...settings import Settings
from ...store import PeerRecord, Store, update_standings
from ..context import Context, Job
from ..evidence.dossiers import Dossiers
from ..peers.roster import Roster
from ..queries.publisher import Publisher
from ..snapshot import Snapshot
from ..work import Pending, Work, start
from . import transactions
from .transactions import Author, Change, Dealing

log = logging.getLogger("p2pnode")

_BATCH = 256


class _Batch(NamedTuple):
    """Ratings that were recorded in a row, and so share a transaction."""

    dealings: list[Dealing]
    job: Job[Any]
    stored: Pending[bool]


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
        self._batch: _Batch | None = None

    def record(self, rating: Rating, typed: Sequence[str]) -> Work[Rating]:
        if doubt := doubt_about(rating.subject):
            log.warning("%s", doubt)
        self._dossiers.forget(rating.subject)
        dealing, batch, jobs = Dealing(rating, typed), self._batch, self._io.jobs
        # Only the last job in the queue may grow, or it would overtake those behind it.
        if batch and jobs and jobs[-1] is batch.job and len(batch.dealings) < _BATCH:
            batch.dealings.append(dealing)
        else:
            dealings = [dealing]
            stored = start(self._record_together(dealings))
            batch = self._batch = _Batch(dealings, self._io.jobs[-1], stored)
        if not (yield from batch.stored):
            yield from self._record_together([dealing])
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

    def _record_together(self, dealings: list[Dealing]) -> Work[bool]:
        """Return False if they failed, and should be tried alone so that only those at fault do."""
        author, decay, heads = self._author(), self._settings.ageing, self._roster.head_ids
        try:
            change = yield from self._io.store(
                lambda store: transactions.record(store, author, dealings, decay, heads)
            )
        except Error:
            if len(dealings) == 1:
                raise
            return False
        self._take_in(change)
        return True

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
