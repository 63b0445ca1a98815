"""The node's memory of each subject: its own ratings, what others said, and who advised what."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.ratings import Rating

from ..store import Held, PeerRecord, Store
from ..trust.credibility import Advice, Outcomes
from . import dealings, mirror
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
    synced: list[Held]
    advice: Mapping[str, Advice]


class Ledger:
    """Memory follows the store and never leads it, so a failed write changes nothing."""

    def __init__(
        self, io: Context, window: float, roster: Roster, publisher: Publisher, outcomes: Outcomes
    ) -> None:
        self._io = io
        self.outcomes = outcomes
        self.on_change: Callable[[Sequence[str]], None] = lambda subjects: None
        self._window = window
        self._roster = roster
        self._publisher = publisher
        self._dossiers: SubjectCache[Dossier] = SubjectCache()
        self._pruned = 0.0
        self._bytes_since_pruning = 0

    def open(self, subject: str, reply: Reply[Dossier]) -> None:
        def load(store: Store) -> Dossier:
            seen = {evaluation.author: evaluation for evaluation in store.seen(subject)}
            own = tuple(store.ratings(subject))
            return Dossier(own, seen, store.synced(subject), store.advice(subject))

        def loaded(dossier: Dossier) -> None:
            self._dossiers.keep(subject, dossier)
            reply.succeed(dossier)

        if subject in self._dossiers:
            reply.succeed(self._dossiers.use(subject))
        else:
            self._io.store(load, loaded, reply.fail)

    def remember(
        self,
        subject: str,
        news: list[Evaluation],
        advice: Mapping[str, Advice],
        then: Callable[[], None],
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
        self.tidy()

    def tidy(self) -> None:
        """Prune if it is due. Only use makes the store grow, so an idle node needs no timer."""
        now = self._io.time
        if self._bytes_since_pruning <= _PRUNE_BYTES and abs(now - self._pruned) <= limits.DAY:
            return
        self._pruned, self._bytes_since_pruning = now, 0
        before = now - self._window - limits.CLOCK_SKEW

        def prune(store: Store) -> list[PeerRecord]:
            store.prune(before)
            return mirror.forget_stale(store, before)

        def pruned(stale: list[PeerRecord]) -> None:
            self._roster.update(stale)
            self._dossiers.clear()
            if stale:
                self.invalidate(None)

        self._io.store(prune, pruned, self._report)

    def invalidate(self, subjects: Sequence[str] | None) -> None:
        """Own or synced evidence on these subjects has changed; with None, on any."""
        if subjects is None:
            self._dossiers.clear()
        for subject in subjects or ():
            self._dossiers.pop(subject, None)
        if subjects is None or subjects:
            self.on_change(subjects or ())

    def change(
        self, subject: str | None, work: Callable[[Store], dealings.Change], reply: Reply[int]
    ) -> None:
        """Run one of `dealings`. `subject` is the one whose advice it may settle."""

        def changed(change: dealings.Change) -> None:
            self._publisher.publish(change.evaluations)
            self._roster.update(change.settled)
            self.outcomes = change.outcomes or self.outcomes
            self.invalidate(change.subjects)
            reply.succeed(change.ratings)

        if subject:
            self._dossiers.pop(subject, None)
        self._io.store(work, changed, reply.fail)

    def _report(self, error: Error) -> None:
        self._io.counters["storage-errors"] += 1
        log.error("%s", error)
