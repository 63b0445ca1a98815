"""One dealing, as its rater saw it. This is the one place that lists a rating's fields."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, get_args

from .field_kinds import NO_AMOUNTS, Categories, Flag, Kind, NamedNumbers, Number, Text
from .limits import LAST_TIME, NOTE_BYTES

GOOD = 0.5  # A score from here up is a good dealing.

_STAYS_HOME = "not on the wire"


@dataclasses.dataclass(frozen=True, slots=True)
class Rating:
    """`score` runs from 0 (worst) to 1 (best); `value` is what was at stake."""

    # The wire has them in this order, so a new field goes last, and has a default.
    subject: str
    score: Annotated[float, Number("score", 1)]
    time: Annotated[float, Number("time (Unix seconds)", LAST_TIME)]
    value: Annotated[float | None, Number("value")] = None
    topic: Annotated[str | None, Text("topic")] = None
    categories: Annotated[tuple[str, ...], Categories()] = ()
    aspects: Annotated[Mapping[str, float], NamedNumbers("aspect", 1)] = NO_AMOUNTS
    measures: Annotated[Mapping[str, float], NamedNumbers("measure")] = NO_AMOUNTS
    private: Annotated[bool, Flag("private"), _STAYS_HOME] = False
    note: Annotated[str | None, Text("note", NOTE_BYTES)] = None


class Field(NamedTuple):
    name: str
    kind: Kind
    default: Any  # `dataclasses.MISSING` if it has none.
    is_sent: bool

    def check(self, value: object) -> Any:
        """Raises `InputError`."""
        return None if value is None and self.default is None else self.kind.check(value)


# All but the subject, which an evaluation gives once for all of its ratings.
FIELDS = tuple(
    Field(
        field.name, get_args(field.type)[1], field.default, _STAYS_HOME not in get_args(field.type)
    )
    for field in dataclasses.fields(Rating)[1:]
)
DETAILS = tuple(field.name for field in FIELDS if field.default is not dataclasses.MISSING)


def details_of(rating: object) -> dict[str, Any]:
    """The optional fields of a rating, or of a file's row, as arguments for `record`."""
    return {name: getattr(rating, name) for name in DETAILS if hasattr(rating, name)}


def without_note(rating: Rating) -> Rating:
    """An evaluation may have dropped it, so this is how to tell that two ratings are one."""
    return rating if rating.note is None else dataclasses.replace(rating, note=None)
