"""The node's memory of each subject: its own ratings, what others said, and who advised what."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from p2pnode_protocol import limits
from p2pnode_protocol.cache import Cache
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.ratings import Rating

from ..models.ipbs.credibility import Advice, Outcomes
from ..store import Held, PeerRecord, Store, update_standings
from . import dealings, mirror
from .context import Context, Reply
from .publisher import Publisher
from .repeats import Repeat
from .roster import Roster

log = logging.getLogger("p2pnode")

_PRUNE_BYTES = limits.SEEN_BYTES // 16  # Stored between prunings: how far a limit can overshoot.
_ROW_BYTES = 4 * limits.KIB  # What a write counts as at least, so that advice adds up too.


@dataclass(slots=True)
class Dossier:
    own: tuple[Rating, ...]
    seen: dict[str, Evaluation]  # The newest from each author.
    synced: Sequence[Held]
    advice: Mapping[str, Advice]
    repeat: Repeat | None = None  # The last assessment that was made of it.

    def size(self) -> int:
        evaluations = (*self.seen.values(), *(held.report.evaluation for held in self.synced))
        return limits.RATING_BYTES * len(self.own) + sum([len(e.signed) for e in evaluations])


class Ledger:
    """Memory follows the store and never leads it, so a failed write changes nothing."""

    def __init__(
        self,
        io: Context,
        window: float,
        roster: Roster,
        publisher: Publisher,
        outcomes: Outcomes,
        standings: dict[str, float],
    ) -> None:
        self._io = io
        self.outcomes = outcomes
        self.standings = standings
        self.lessons = 0  # Counts the changes to those two.
        self.on_change: Callable[[Sequence[str]], None] = lambda subjects: None
        self._window = window
        self._roster = roster
        self._publisher = publisher
        self._dossiers: Cache[str, Dossier] = Cache(limits.CACHED_BYTES)
        self.at_hand = self._dossiers.get
        self._saving: dict[str, Dossier] = {}
        self._pruned = 0.0
        self._bytes_since_pruning = 0

    def load(self, subject: str, reply: Reply[Dossier]) -> None:
        def read(store: Store) -> Dossier:
            if not store.knows(subject):  # Most subjects are strangers, and this is one look-up.
                return Dossier((), {}, (), {})
            seen = {evaluation.author: evaluation for evaluation in store.seen(subject)}
            own = tuple(store.ratings(subject))
            return Dossier(own, seen, store.synced(subject), store.advice(subject))

        def loaded(dossier: Dossier) -> None:
            self._dossiers.put(subject, dossier, dossier.size())
            reply.succeed(dossier)

        self._io.store(read, loaded, reply.fail, durable=False)

    def remember(
        self,
        subject: str,
        dossier: Dossier,
        news: list[Evaluation],
        advice: Mapping[str, Advice],
        then: Callable[[], None],
    ) -> None:
        """Store what an assessment brought. If that fails, the assessment still stands."""
        now, is_cached = self._io.time, self.at_hand(subject) is dossier
        seen = dossier.seen | {said.author: said for said in news}
        updated = Dossier(dossier.own, seen, dossier.synced, advice, dossier.repeat)

        def save(store: Store) -> None:
            if news:
                store.put_seen(subject, news, now)
            if len(seen) > limits.SEEN_PER_SUBJECT:
                store.trim_seen(subject)
            store.put_advice(subject, advice, now)

        def saved(error: Error | None) -> None:
            # It is still what the store holds only if nothing else has touched the subject.
            is_alone = self._saving.pop(subject, None) is updated and not self.at_hand(subject)
            self._dossiers.drop(subject)
            if error:
                self._report(error)
            elif is_alone and len(seen) <= limits.SEEN_PER_SUBJECT:
                self._dossiers.put(subject, updated, updated.size())
            then()

        self._forget(subject)
        if is_cached:
            self._saving[subject] = updated
        self._io.store(save, saved, saved, durable=False)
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
            self._forget_all()
            if stale:
                self.invalidate_all()

        self._io.store(prune, pruned, self._report)

    def invalidate(self, subjects: Sequence[str]) -> None:
        """Own or synced evidence on these subjects has changed."""
        for subject in subjects:
            self._forget(subject)
        if subjects:
            self.on_change(subjects)

    def invalidate_all(self) -> None:
        """A peer's synced evidence is gone, on whatever subjects."""
        self._forget_all()
        self.on_change(())

    def change(
        self, subject: str | None, work: Callable[[Store], dealings.Change], reply: Reply[int]
    ) -> None:
        """Run one of `dealings`. `subject` is the one whose advice it may settle."""

        def changed(change: dealings.Change) -> None:
            self._publisher.publish(change.evaluations)
            self._roster.update(change.settled)
            self.outcomes = change.outcomes or self.outcomes
            update_standings(self.standings, change.standings)
            self.lessons += bool(change.outcomes or change.standings)
            self.invalidate(change.subjects)
            reply.succeed(change.ratings)

        if subject:
            self._forget(subject)
        self._io.store(work, changed, reply.fail)

    def _forget(self, subject: str) -> None:
        self._dossiers.drop(subject)
        self._saving.pop(subject, None)

    def _forget_all(self) -> None:
        self._dossiers.clear()
        self._saving.clear()

    def _report(self, error: Error) -> None:
        self._io.counters["storage-errors"] += 1
        log.error("%s", error)
