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
    held: Sequence[Evaluation]  # Also under the subject's old spellings.
    unsettled: Unsettled
    settled: Settled
    since: float = -1.0  # Own ratings from before then may be missing.
    # What a reader has worked out from the above, and so lives exactly as long as they hold.
    memo: object = None
    cases: Sequence[str] = ()  # Other subjects that fold to this one.

    def size(self) -> int:
        size = limits.RATING_BYTES * len(self.own)
        for evaluation in (*self.seen.values(), *self.held):
            size += len(evaluation.signed)
        return size


class Dossiers:
    """Owns the dossiers in memory, and prunes what the store has of others' words."""

    def __init__(self, io: Context, window: float, on_prune: Callable[[float], None]) -> None:
        self._io = io
        self._window = window
        self._on_prune = on_prune
        self._cached: Cache[str, Dossier] = Cache(limits.CACHED_BYTES)
        self._saving: dict[str, Dossier] = {}
        self._pruned = 0.0
        self._bytes_since_pruning = 0

    def _at_hand(self, subject: str, is_whole: bool = False) -> Dossier | None:
        """`is_whole` is for a model that has no window."""
        dossier = self._cached.get(subject)
        if dossier is None or dossier.since < 0:
            return dossier
        return None if is_whole or self._io.time - self._window < dossier.since else dossier

    def get(self, subject: str, is_whole: bool = False) -> Work[Dossier]:
        return self._at_hand(subject, is_whole) or (yield from self.load(subject, is_whole))

    def load(self, subject: str, is_whole: bool = False) -> Work[Dossier]:
        since = -1.0 if is_whole else self._io.time - self._window
        dossier = yield from self._io.read(lambda store: read_dossier(store, subject, since))
        self._cached.put(subject, dossier, dossier.size())
        return dossier

    def remember(
        self, subject: str, dossier: Dossier, news: list[Evaluation], unsettled: Unsettled
    ) -> Work[None]:
        """Store what an assessment brought. If that fails, the assessment still stands."""
        now, updated = self._io.time, None
        is_whole = len(dossier.seen.keys() | [e.author for e in news]) <= limits.SEEN_PER_SUBJECT
        # Most strangers are asked about only once, and would just crowd out the others.
        if (dossier.own or dossier.seen or dossier.held) and self._cached.get(subject) is dossier:
            seen = dossier.seen | {said.author: said for said in news}
            updated = Dossier(
                *(dossier.own, seen, dossier.held, unsettled, dossier.settled),
                *(dossier.since, dossier.memo, dossier.cases),
            )
        self.forget(subject)
        if updated:
            self._saving[subject] = updated
        saved = self._io.store(
            lambda store: _save(store, subject, news, unsettled, is_whole, now), durable=False
        )
        self._bytes_since_pruning += _ROW_BYTES + sum([len(said.signed) for said in news])
        self.tidy()
        try:
            yield from saved
        except Error as error:
            self._io.report(error)
            is_whole = False
        # It is still what the store holds only if nothing else has touched the subject.
        is_alone = self._saving.pop(subject, None) is updated and not self._cached.get(subject)
        self._cached.drop(subject)
        if updated and is_alone and is_whole:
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

    def forget_all(self) -> None:
        self._cached.clear()
        self._saving.clear()

    def _prune(self, before: float) -> Work[None]:
        yield from self._io.store(lambda store: store.prune(before))
        self.forget_all()
        self._on_prune(before)


def read_dossier(store: Store, subject: str, since: float = -1.0) -> Dossier:
    """Of own ratings from before `since` it reads only as many as an evaluation could hold."""
    if not store.knows(subject):  # Most subjects are strangers, and this is one look-up.
        return Dossier((), {}, (), _NOTHING_UNSETTLED, _NOTHING_SETTLED)
    own, held = tuple(store.recent_ratings(subject, since, limits.RATINGS)), store.held(subject)
    seen = {evaluation.author: evaluation for evaluation in store.seen(subject)}
    held += [said for _, form in store.forms(subject) for said in store.held(form)]
    settled = store.settled(subject) if held else _NOTHING_SETTLED
    is_cut = len(own) >= limits.RATINGS and own[limits.RATINGS - 1].time < since
    since, cases = since if is_cut else -1.0, store.cases(subject)
    return Dossier(own, seen, held, store.unsettled(subject), settled, since, None, cases)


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
