"""The node's memory of each subject: its own ratings, what others said, and who advised what."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.ratings import Rating

from ..store import Advice, Store
from . import dealings
from .cache import SubjectCache
from .context import Context, Reply
from .publisher import Publisher
from .roster import Roster

log = logging.getLogger("p2pnode")

_PRUNE_BYTES = limits.SEEN_BYTES // 16  # Stored between prunings: how far a limit can overshoot.
_ROW_BYTES = 4 * limits.KIB  # What a write counts as at least, so that advice adds up too.


class Dossier(NamedTuple):
    own: tuple[Rating, ...]
    seen: dict[str, Evaluation]  # The newest from each author.
    advice: Advice


class Ledger:
    """Memory follows the store and never leads it, so a failed write changes nothing."""

    def __init__(
        self, io: Context, identity: Identity, window: float, roster: Roster, publisher: Publisher
    ) -> None:
        self._io = io
        self._identity = identity
        self._window = window
        self._roster = roster
        self._publisher = publisher
        self._dossiers: SubjectCache[Dossier] = SubjectCache()
        self._pruned = 0.0
        self._bytes_since_pruning = 0

    def record(self, rating: Rating, reply: Reply[int]) -> None:
        identity, now = self._identity, self._io.time
        self._change(rating.subject, lambda s: dealings.record(s, identity, rating, now), reply)

    def retract(self, subject: str, reply: Reply[int]) -> None:
        identity, now = self._identity, self._io.time
        self._change(subject, lambda s: dealings.retract(s, identity, subject, now), reply)

    def open(self, subject: str, reply: Reply[Dossier]) -> None:
        def load(store: Store) -> Dossier:
            seen = {evaluation.author: evaluation for evaluation in store.seen(subject)}
            return Dossier(tuple(store.ratings(subject)), seen, store.advice(subject))

        def loaded(dossier: Dossier) -> None:
            self._dossiers.keep(subject, dossier)
            reply.succeed(dossier)

        if subject in self._dossiers:
            reply.succeed(self._dossiers.use(subject))
        else:
            self._io.store(load, loaded, reply.fail)

    def remember(
        self, subject: str, news: list[Evaluation], advice: Advice, then: Callable[[], None]
    ) -> None:
        """Store what an assessment brought. If that fails, the assessment still stands."""
        now = self._io.time

        def save(store: Store) -> None:
            if news:
                store.put_seen(subject, news, now)
            store.put_advice(subject, advice, now)

        def saved(error: Error | None) -> None:
            self._dossiers.pop(subject, None)
            if error:
                self._report(error)
            then()

        self._dossiers.pop(subject, None)
        self._io.store(save, saved, saved)
        self._bytes_since_pruning += _ROW_BYTES + sum(len(said.signed) for said in news)
        # Only writes make the store grow, so an idle node needs no timer for this.
        if self._bytes_since_pruning > _PRUNE_BYTES or abs(now - self._pruned) > limits.DAY:
            self._pruned, self._bytes_since_pruning = now, 0
            before = now - self._window - limits.CLOCK_SKEW
            self._io.store(
                lambda s: s.prune(before), lambda _: self._dossiers.clear(), self._report
            )

    def _change(
        self, subject: str, work: Callable[[Store], dealings.Change], reply: Reply[int]
    ) -> None:
        def changed(change: dealings.Change) -> None:
            self._dossiers.pop(subject, None)
            if change.evaluation:
                self._publisher.publish(change.evaluation)
            for record in change.settled:
                self._roster.put(self._roster.peers[record.id], record)
            reply.succeed(change.ratings)

        self._dossiers.pop(subject, None)
        self._io.store(work, changed, reply.fail)

    def _report(self, error: Error) -> None:
        self._io.counters["storage-errors"] += 1
        log.error("%s", error)
