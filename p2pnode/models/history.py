"""Trust over time, for any model: the scores of ever longer beginnings of the ratings."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from p2pnode.files import Row

from .interface import Model, usable_ratings


class Moment(NamedTuple):
    """Just after `rating`, the trust in each chosen subject that had been rated by then."""

    rating: Row
    trust: dict[str, float]


class History:
    """At most `moments` of them, spread over the chosen subjects' ratings, and ending now."""

    def __init__(
        self,
        model: Model,
        ratings: Iterable[Row],
        subjects: Collection[str],
        viewpoint: str | None,
        moments: int,
    ) -> None:
        self._model, self._subjects, self._viewpoint = model, subjects, viewpoint
        self._ratings = usable_ratings(ratings)
        if not model.needs_graph:
            self._ratings = [rating for rating in self._ratings if rating.subject in subjects]
        own: dict[str, list[int]] = {subject: [] for subject in subjects}
        for at, rating in enumerate(self._ratings):
            if rating.subject in own:
                own[rating.subject].append(at)
        # Each subject gets its share, so that a busy one does not hide a quiet one's changes.
        share = max(1, (moments - 1) // len(own))
        chosen = {len(self._ratings) - 1}
        for places in filter(None, own.values()):
            chosen.update(places[len(places) * step // share] for step in range(share))
        self._places = sorted(chosen)

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Moment]:
        for at in self._places:
            scores = self._model.score(self._ratings[: at + 1], self._viewpoint)
            trust = {name: scores[name].trust for name in self._subjects if name in scores}
            yield Moment(self._ratings[at], trust)
