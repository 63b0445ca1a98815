"""Zhu, Liu and Zhang's collaborative filtering model: `tvcm`, with similarity as credibility."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from p2pnode.files import Row

from .parameters import parameter
from .shared import ROUNDING
from .tvcm import Credibility, Tvcm, mean_feedback

_UNIT = 2**48  # Cosines are summed as integers, so that taking one back leaves no trace.


@dataclass(frozen=True)
class Cfcm(Tvcm):
    """Feedback weighted by the value at stake and by the rater's likeness to the viewpoint."""

    stranger: float = parameter(0.1, 0, 1, "the similarity of raters with no common partner")

    uses_viewpoint = True

    def _credibility(
        self, tau: Mapping[str, float], ratings: Sequence[Row], viewpoint: str | None
    ) -> Credibility:
        if viewpoint is None:
            return _LikenessToSubjects(self.stranger).after
        partners = {rating.subject for rating in ratings if rating.rater == viewpoint}
        return _LikenessToViewpoint(self.stranger, viewpoint, partners).after


class _Opinion:
    """One rater's feedback on one partner so far."""

    __slots__ = ("aspects", "count", "total")

    def __init__(self) -> None:
        self.total, self.count = 0.0, 0
        self.aspects: dict[str, tuple[float, int]] | None = None  # Totals and counts.

    def add(self, rating: Row) -> None:
        self.total += mean_feedback(rating)
        self.count += 1
        if rating.aspects:
            self.aspects = self.aspects or {}
            for name, score in rating.aspects.items():
                total, count = self.aspects.get(name, (0.0, 0))
                self.aspects[name] = total + 2 * score - 1, count + 1

    def cosine(self, other: "_Opinion") -> int | None:
        """In _UNITs, over the aspects that both have scored. None for a zero vector."""
        if self.aspects and other.aspects:
            fewer, more = sorted((self.aspects, other.aspects), key=len)
            if common := [name for name in fewer if name in more]:
                dot = ours = theirs = 0.0
                for name in common:
                    x, y = fewer[name][0] / fewer[name][1], more[name][0] / more[name][1]
                    dot, ours, theirs = dot + x * y, ours + x * x, theirs + y * y
                if min(ours, theirs) <= ROUNDING**2:
                    return None
                return round(_UNIT * dot / math.sqrt(ours * theirs))
        if abs(self.total) <= ROUNDING * self.count or abs(other.total) <= ROUNDING * other.count:
            return None
        return _UNIT if (self.total > 0) == (other.total > 0) else -_UNIT


class _LikenessToSubjects:
    """The paper's form. Each rating costs a look at the partners of its rater or its subject."""

    def __init__(self, stranger: float) -> None:
        self._stranger = stranger
        self._opinions: dict[str, dict[str, _Opinion]] = defaultdict(lambda: defaultdict(_Opinion))

    def after(self, period: Sequence[Row]) -> Callable[[Row], float]:
        for rating in period:
            self._opinions[rating.rater][rating.subject].add(rating)
        return self._similarity

    def _similarity(self, rating: Row) -> float:
        ours, theirs = self._opinions[rating.rater], self._opinions[rating.subject]
        found = (ours[partner].cosine(theirs[partner]) for partner in ours.keys() & theirs.keys())
        cosines = [cosine for cosine in found if cosine is not None]
        return sum(cosines) / (_UNIT * len(cosines)) if cosines else self._stranger


class _LikenessToViewpoint:
    """Keeps each rater's sum of cosines, and redoes only those that a period has changed."""

    def __init__(self, stranger: float, viewpoint: str, partners: set[str]) -> None:
        self._stranger, self._viewpoint = stranger, viewpoint
        self._opinions: dict[str, dict[str, _Opinion]] = {
            partner: defaultdict(_Opinion) for partner in partners
        }
        self._cosines: dict[_Opinion, int] = {}
        self._totals: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()

    def after(self, period: Sequence[Row]) -> Callable[[Row], float]:
        changed = defaultdict(set)
        for rating in period:
            if rating.subject in self._opinions:
                self._opinions[rating.subject][rating.rater].add(rating)
                changed[rating.subject].add(rating.rater)
        for partner, raters in changed.items():
            opinions = self._opinions[partner]
            if own := opinions.get(self._viewpoint):
                for rater in opinions if self._viewpoint in raters else raters:
                    self._compare(rater, opinions[rater], own)
        return self._similarity

    def _compare(self, rater: str, opinion: _Opinion, own: _Opinion) -> None:
        if opinion in self._cosines:
            self._totals[rater] -= self._cosines.pop(opinion)
            self._counts[rater] -= 1
        if (cosine := opinion.cosine(own)) is not None:
            self._cosines[opinion] = cosine
            self._totals[rater] += cosine
            self._counts[rater] += 1

    def _similarity(self, rating: Row) -> float:
        if rating.rater == self._viewpoint:
            return 1.0
        count = self._counts.get(rating.rater)
        return self._totals[rating.rater] / (_UNIT * count) if count else self._stranger
