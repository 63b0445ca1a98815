"""The node's memory of each subject: its own ratings, what others said, and who advised what."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from p2pnode_protocol import limits
from p2pnode_protocol.cache import Cache
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.ratings import Rating

from ...store import Settled, Store, Unsettled
from ..context import Context
from ..work import Work

_PRUNE_BYTES = limits.SEEN_BYTES // 16  # Stored between prunings: how far a limit can overshoot.
_ROW_BYTES = 4 * limits.KIB  # What a write counts as at least, so that advice adds up too.
_NOTHING_UNSETTLED, _NOTHING_SETTLED = Unsettled(), Settled()


@dataclass(slots=True)
class Dossier:
    """What the store held on one subject. It is replaced, never changed."""

    own: tuple[Rating, ...]
    seen: dict[str, Evaluation]  # The newest from each author.
    held: Sequence[Evaluation]
    unsettled: Unsettled
    settled: Settled
    # What a reader has worked out from the above, and so lives exactly as long as they hold.
    memo: object = None

    def size(self) -> int:
        evaluations = (*self.seen.values(), *self.held)
        return limits.RATING_BYTES * len(self.own) + sum([len(e.signed) for e in evaluations])


class Dossiers:
    """Owns the dossiers in memory, and prunes what the store has of others' words."""

    def __init__(self, io: Context, window: float, on_prune: Callable[[float], None]) -> None:
        self._io = io
        self._window = window
        self._on_prune = on_prune
        self._cached: Cache[str, Dossier] = Cache(limits.CACHED_BYTES)
        self.at_hand = self._cached.get
        self._saving: dict[str, Dossier] = {}
        self._pruned = 0.0
        self._bytes_since_pruning = 0

    def load(self, subject: str) -> Work[Dossier]:
        dossier = yield from self._io.store(
            lambda store: read_dossier(store, subject), durable=False
        )
        self._cached.put(subject, dossier, dossier.size())
        return dossier

    def remember(
        self, subject: str, dossier: Dossier, news: list[Evaluation], unsettled: Unsettled
    ) -> Work[None]:
        """Store what an assessment brought. If that fails, the assessment still stands."""
        now, is_cached = self._io.time, self.at_hand(subject) is dossier
        seen = dossier.seen | {said.author: said for said in news}
        updated = Dossier(dossier.own, seen, dossier.held, unsettled, dossier.settled, dossier.memo)
        is_whole = len(seen) <= limits.SEEN_PER_SUBJECT
        self.forget(subject)
        if is_cached:
            self._saving[subject] = updated
        saved = self._io.store(
            lambda store: _save(store, subject, news, unsettled, is_whole, now), durable=False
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
        """A write to this subject is under way, or has just been made."""
        self._cached.drop(subject)
        self._saving.pop(subject, None)

    def _prune(self, before: float) -> Work[None]:
        yield from self._io.store(lambda store: store.prune(before))
        self._cached.clear()
        self._saving.clear()
        self._on_prune(before)


def read_dossier(store: Store, subject: str) -> Dossier:
    if not store.knows(subject):  # Most subjects are strangers, and this is one look-up.
        return Dossier((), {}, (), _NOTHING_UNSETTLED, _NOTHING_SETTLED)
    own, held = tuple(store.ratings(subject)), store.held(subject)
    seen = {evaluation.author: evaluation for evaluation in store.seen(subject)}
    settled = store.settled(subject) if held else _NOTHING_SETTLED
    return Dossier(own, seen, held, store.unsettled(subject), settled)


def _save(
    store: Store,
    subject: str,
    news: list[Evaluation],
    unsettled: Unsettled,
    fits: bool,
    now: float,
) -> None:
    if news:
        store.put_seen(subject, news, now)
    if not fits:
        store.trim_seen(subject)
    store.put_unsettled(subject, unsettled, now)
