"""Running the models of `p2pnode.models` on a live node: on own, synced and fresh ratings."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.ratings import Rating

from ..models import Model, Score
from ..store import Store
from .context import Context, Reply

if TYPE_CHECKING:
    from ..files import Row

T = TypeVar("T")

_SCORES_KEPT = 16  # Models with their parameters.
_SCORE_SECONDS = 3600  # Then they are worked out again, as post-dated ratings come due.


class _Held(NamedTuple):
    own: list[Rating]
    synced: dict[tuple[str, str], Evaluation]  # The newest, by subject and author.


class _Once(Generic[T]):
    """One piece of work, for everyone who needs it before or after it is done."""

    def __init__(self, start: Callable[[Reply[T]], None]) -> None:
        self.failed = False
        self._results: list[T] = []
        self._waiting: list[Reply[T]] = []
        start(Reply(self._succeed, self._fail))

    def join(self, reply: Reply[T]) -> None:
        if self._results:
            reply.succeed(self._results[0])
        else:
            self._waiting.append(reply)

    def _succeed(self, result: T) -> None:
        self._results.append(result)
        while self._waiting:
            self._waiting.pop().succeed(result)

    def _fail(self, error: Error) -> None:
        self.failed = True
        while self._waiting:
            self._waiting.pop().fail(error)


class Graph:
    def __init__(self, io: Context, node_id: str) -> None:
        self._io = io
        self._id = node_id
        self._held: _Once[_Held] | None = None
        self._scores: dict[tuple[type[Model], str, int], _Once[dict[str, Score]]] = {}

    def invalidate(self) -> None:
        self._held = None
        self._scores.clear()

    def score(
        self,
        model: Model,
        subject: str,
        own: Sequence[Rating],
        said: Mapping[str, Evaluation],
        reply: Reply[Score | None],
    ) -> None:
        """`said` is each witness's newest evaluation of the subject, synced or not."""
        now = self._io.time
        picked = Reply[dict[str, Score]](
            lambda scores: reply.succeed(scores.get(subject)), reply.fail
        )

        def compute(
            held: _Held, newer: Iterable[Evaluation], reply: Reply[dict[str, Score]]
        ) -> None:
            self._io.compute(
                lambda: model.score(_rows(self._id, held, newer, now), self._id), reply
            )

        def loaded(held: _Held) -> None:
            newer = [
                evaluation
                for author, evaluation in said.items()
                if (copy := held.synced.get((subject, author))) is None
                or evaluation.supersedes(copy)
            ]
            if newer or graph is not self._held:
                compute(held, newer, picked)
                return
            key = type(model), repr(vars(model)), int(now // _SCORE_SECONDS)
            if key not in self._scores or self._scores[key].failed:
                if len(self._scores) >= _SCORES_KEPT:
                    del self._scores[next(iter(self._scores))]
                self._scores[key] = _Once(lambda shared: compute(held, (), shared))
            self._scores[key].join(picked)

        if not model.needs_graph:
            compute(_Held(list(own), {}), list(said.values()), picked)
            return
        if self._held is None or self._held.failed:
            self._held = _Once(lambda shared: self._io.store(_load, *shared))
        graph = self._held
        graph.join(Reply(loaded, reply.fail))


def _load(store: Store) -> _Held:
    newest: dict[tuple[str, str], Evaluation] = {}
    for (said, _, _), _ in store.synced():
        rival = newest.get((said.subject, said.author))
        if rival is None or said.supersedes(rival):
            newest[said.subject, said.author] = said
    return _Held(store.ratings(), newest)


def _rows(node_id: str, held: _Held, newer: Iterable[Evaluation], now: float) -> "list[Row]":
    from ..files import Row

    # Sorted, because the models take ratings with equal times in the order given.
    evaluations = held.synced | {(said.subject, said.author): said for said in newer}
    voices = [(author, said.ratings) for (_, author), said in sorted(evaluations.items())]
    return [
        Row.of(rater, rating)
        for rater, ratings in (*voices, (node_id, held.own))
        for rating in ratings
        if rating.time <= now + limits.CLOCK_SKEW
    ]
