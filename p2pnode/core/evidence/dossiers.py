"""The node's memory of each subject: its own ratings, what others said, and who advised what."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from p2pnode_protocol import limits
from p2pnode_protocol.cache import Cache
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.ratings import Rating

from ...models.ipbs.credibility import Advice
from ...store import Held, PeerRecord, Store
from ..context import Context
from ..peers.roster import Roster
from ..work import Work
from . import pages

_PRUNE_BYTES = limits.SEEN_BYTES // 16  # Stored between prunings: how far a limit can overshoot.
_ROW_BYTES = 4 * limits.KIB  # What a write counts as at least, so that advice adds up too.


@dataclass(slots=True)
class Dossier:
    """What the store held on one subject. It is replaced, never changed."""

    own: tuple[Rating, ...]
    seen: dict[str, Evaluation]  # The newest from each author.
    synced: Sequence[Held]
    advice: Mapping[str, Advice]
    # What a reader has worked out from the above, and so lives exactly as long as they hold.
    memo: object = None

    def size(self) -> int:
        evaluations = (*self.seen.values(), *(held.report.evaluation for held in self.synced))
        return limits.RATING_BYTES * len(self.own) + sum([len(e.signed) for e in evaluations])


class Dossiers:
    """Owns the dossiers in memory, and prunes what the store has of others' words."""

    def __init__(
        self, io: Context, window: float, roster: Roster, on_change: Callable[[Sequence[str]], None]
    ) -> None:
        self._io = io
        self._window = window
        self._roster = roster
        self._on_change = on_change
        self._cached: Cache[str, Dossier] = Cache(limits.CACHED_BYTES)
        self.at_hand = self._cached.get
        self._saving: dict[str, Dossier] = {}
        self._pruned = 0.0
        self._bytes_since_pruning = 0

    def load(self, subject: str) -> Work[Dossier]:
        dossier = yield from self._io.store(lambda store: _read(store, subject), durable=False)
        self._cached.put(subject, dossier, dossier.size())
        return dossier

    def remember(
        self, subject: str, dossier: Dossier, news: list[Evaluation], advice: Mapping[str, Advice]
    ) -> Work[None]:
        """Store what an assessment brought. If that fails, the assessment still stands."""
        now, is_cached = self._io.time, self.at_hand(subject) is dossier
        seen = dossier.seen | {said.author: said for said in news}
        updated = Dossier(dossier.own, seen, dossier.synced, advice, dossier.memo)
        is_whole = len(seen) <= limits.SEEN_PER_SUBJECT
        self.forget(subject)
        if is_cached:
            self._saving[subject] = updated
        saved = self._io.store(
            lambda store: _save(store, subject, news, advice, is_whole, now), durable=False
        )
        self._bytes_since_pruning += _ROW_BYTES + sum(len(said.signed) for said in news)
        self.tidy()
        try:
            yield from saved
        except Error as error:
            self._io.report(error)
            is_whole = False
        # It is still what the store holds only if nothing else has touched the subject.
        is_alone = self._saving.pop(subject, None) is updated and not self.at_hand(subject)
        self._cached.drop(subject)
        if is_alone and is_whole:
            self._cached.put(subject, updated, updated.size())

    def tidy(self) -> None:
        """Prune if it is due. Only use makes the store grow, so an idle node needs no timer."""
        now = self._io.time
        if self._bytes_since_pruning > _PRUNE_BYTES or abs(now - self._pruned) > limits.DAY:
            self._pruned, self._bytes_since_pruning = now, 0
            self._io.background(self._prune(now - self._window - limits.CLOCK_SKEW))

    def forget(self, subject: str) -> None:
        """A write to this subject is under way."""
        self._cached.drop(subject)
        self._saving.pop(subject, None)

    def invalidate(self, subjects: Sequence[str]) -> None:
        """Own or synced evidence on these subjects has changed."""
        for subject in subjects:
            self.forget(subject)
        if subjects:
            self._on_change(subjects)

    def invalidate_all(self) -> None:
        """A peer's synced evidence is gone, on whatever subjects."""
        self._forget_all()
        self._on_change(())

    def _prune(self, before: float) -> Work[None]:
        stale = yield from self._io.store(lambda store: _prune(store, before))
        self._roster.update(stale)
        self._forget_all()
        if stale:
            self.invalidate_all()

    def _forget_all(self) -> None:
        self._cached.clear()
        self._saving.clear()


def _read(store: Store, subject: str) -> Dossier:
    if not store.knows(subject):  # Most subjects are strangers, and this is one look-up.
        return Dossier((), {}, (), {})
    seen = {evaluation.author: evaluation for evaluation in store.seen(subject)}
    own = tuple(store.ratings(subject))
    return Dossier(own, seen, store.synced(subject), store.advice(subject))


def _save(
    store: Store,
    subject: str,
    news: list[Evaluation],
    advice: Mapping[str, Advice],
    fits: bool,
    now: float,
) -> None:
    if news:
        store.put_seen(subject, news, now)
    if not fits:
        store.trim_seen(subject)
    store.put_advice(subject, advice, now)


def _prune(store: Store, before: float) -> list[PeerRecord]:
    store.prune(before)
    return pages.forget_stale(store, before)
