"""What every model takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TYPE_CHECKING, ClassVar

from p2pnode_protocol.errors import Error, InputError, quote

from .parameters import Parameters

if TYPE_CHECKING:
    from p2pnode.files import Row


@dataclass(frozen=True, slots=True)
class Score:
    """`raw` is the model's own value, and `trust` is that on 0 to 1.

    `favourable` is the verdict, or None where the model gives none of the subject's raters any
    weight. `details` holds whatever else the model offers, in a form that JSON can hold.
    """

    subject: str
    trust: float
    raw: float
    favourable: bool | None
    details: Mapping[str, object] = field(default_factory=dict, hash=False)


class Model(Parameters, ABC):
    """A pure function of ratings. A subclass with parameters is a frozen dataclass."""

    # False promises that a subject's trust depends on that subject's ratings alone.
    needs_graph: ClassVar[bool] = True
    uses_viewpoint: ClassVar[bool] = False

    @property
    def prior(self) -> float:
        """The trust in a subject that nobody has rated."""
        return 0.5

    @property
    def needs_times(self) -> bool:
        """Whether times matter beyond their order. Without any, all ratings are simultaneous."""
        return False

    def score(self, ratings: Iterable["Row"], viewpoint: str | None = None) -> dict[str, Score]:
        """The score of every rated subject. The viewpoint need not appear in the ratings."""
        usable = usable_ratings(ratings)
        scores = {each.subject: each for each in self.compute(usable, viewpoint)} if usable else {}
        for each in scores.values():
            if not 0 <= each.trust <= 1:
                raise Error(
                    f"the model {type(self).__name__} gave {quote(each.subject)} the trust "
                    f"{quote(each.trust)}: mend it to give 0 to 1"
                )
        return scores

    @abstractmethod
    def compute(self, ratings: Sequence["Row"], viewpoint: str | None) -> Iterable[Score]:
        """Called with at least one rating, in time order, and with no self-ratings."""


def usable_ratings(ratings: Iterable["Row"]) -> list["Row"]:
    """Without self-ratings, in time order, and in the given order among equals."""
    usable = [rating for rating in ratings if rating.rater != rating.subject]
    untimed = sum(rating.time is None for rating in usable)
    if not untimed:
        usable.sort(key=attrgetter("time"))
    elif untimed < len(usable):
        raise InputError(
            f"{untimed:,} of {len(usable):,} ratings have no time: give a time for all or for none"
        )
    return usable
