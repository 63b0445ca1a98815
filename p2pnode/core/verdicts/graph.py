"""Running the models of `p2pnode.models` on a live node: on own, synced and fresh ratings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.ratings import Rating

from ...models import Model, Score
from ...store import Store
from ..context import Context
from ..evidence.spellings import joined
from ..work import Pending, Work

if TYPE_CHECKING:
    from ...files import Row

_SCORES_KEPT = 16  # Models with their parameters.
_SCORE_SECONDS = 3600  # Then they are worked out again, as post-dated ratings come due.


class _Held(NamedTuple):
    own: list[Rating]
    synced: dict[tuple[str, str], Evaluation]  # The newest, by subject and author.


class Graph:
    """Owns the copy in memory of all that the node holds, and the scores worked out from it."""

    def __init__(self, io: Context, node_id: str) -> None:
        self._io = io
        self._id = node_id
        self._held: Pending[_Held] | None = None
        self._scores: dict[tuple[type[Model], str, int], Pending[dict[str, Score]]] = {}

    def invalidate(self) -> None:
        self._held = None
        self._scores.clear()

    def score(
        self, model: Model, subject: str, own: Sequence[Rating], said: Mapping[str, Evaluation]
    ) -> Work[Score | None]:
        """`said` is each witness's newest evaluation of the subject, synced or not."""
        now = self._io.time
        if not model.needs_graph:
            scores = self._compute(model, _Held(list(own), {}), list(said.values()), now)
            return (yield from scores).get(subject)
        if self._held is None or self._held.error:
            self._held = self._io.store(_load, durable=False, is_long=True)
        loading = self._held
        held = yield from loading
        newer = [
            evaluation
            for author, evaluation in said.items()
            if (copy := held.synced.get((subject, author))) is None or evaluation.supersedes(copy)
        ]
        if newer or loading is not self._held:
            return (yield from self._compute(model, held, newer, now)).get(subject)
        key = type(model), repr(vars(model)), int(now // _SCORE_SECONDS)
        if key not in self._scores or self._scores[key].error:
            if len(self._scores) >= _SCORES_KEPT:
                del self._scores[next(iter(self._scores))]
            self._scores[key] = self._compute(model, held, (), now)
        return (yield from self._scores[key]).get(subject)

    def _compute(
        self, model: Model, held: _Held, newer: Iterable[Evaluation], now: float
    ) -> Pending[dict[str, Score]]:
        return self._io.compute(lambda: model.score(_rows(self._id, held, newer, now), self._id))


def _load(store: Store) -> _Held:
    held = {(said.subject, said.author): said for said in store.held()}
    for subject, form in store.forms():
        for said in store.held(form):
            both = held.get((subject, said.author)), held.pop((form, said.author))
            held[subject, said.author] = joined(subject, [one for one in both if one])
    return _Held(store.ratings(), held)


def _rows(node_id: str, held: _Held, newer: Iterable[Evaluation], now: float) -> "list[Row]":
    from ...files import Row

    # Sorted, because the models take ratings with equal times in the order given.
    evaluations = held.synced | {(said.subject, said.author): said for said in newer}
    voices = [(author, said.ratings) for (_, author), said in sorted(evaluations.items())]
    return [
        Row.of(rater, rating)
        for rater, ratings in (*voices, (node_id, held.own))
        for rating in ratings
        if rating.time <= now + limits.CLOCK_SKEW
    ]
