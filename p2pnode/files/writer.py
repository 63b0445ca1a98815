"""Ratings as rows of a file that the reader gives back unchanged."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from operator import attrgetter
from typing import Any

from p2pnode_protocol.field_kinds import Categories, Flag
from p2pnode_protocol.ratings import Rating

from .columns import FIELDS, GROUPS, KINDS, heading_for

_PLAIN_SECONDS = (1e8, 1e10)  # Outside 1973 to 2286, a bare number could be another unit.


def json_line(rater: str, rating: Rating) -> str:
    fields = {name: getattr(rating, name) for name in FIELDS[1:]}
    named = {name: dict(getattr(rating, name)) for name in GROUPS}
    return json.dumps({"rater": rater, **fields, "time": _time(rating.time), **named})


def table_rows(rater: str, ratings: Sequence[Rating]) -> Iterator[Sequence[object]]:
    """The header, and then a row for each rating."""
    named = [
        (group, name)
        for group in GROUPS
        for name in sorted({name for rating in ratings for name in getattr(rating, group)})
    ]
    yield [*FIELDS, *(heading_for(GROUPS[group], name) for group, name in named)]
    values_of = attrgetter(*FIELDS[1:])
    forms = [(place, form) for place, name in enumerate(FIELDS) if (form := _form(name))]
    for rating in ratings:
        row = [rater, *values_of(rating), *(getattr(rating, g).get(name) for g, name in named)]
        for place, form in forms:
            row[place] = form(row[place])
        yield row


def _form(name: str) -> Callable[[Any], object] | None:
    """What turns a field into a cell, unless it is one as it stands."""
    kind = KINDS.get(name)
    if isinstance(kind, Flag):
        return lambda flag: "true" if flag else "false"
    return _time if name == "time" else _categories if isinstance(kind, Categories) else None


def _time(time: float) -> float | str:
    if _PLAIN_SECONDS[0] <= time < _PLAIN_SECONDS[1]:
        return time
    return datetime.fromtimestamp(time, UTC).isoformat()


def _categories(names: Sequence[str]) -> str:
    if any(re.search(r"[,;|\[]", name) for name in names):
        return json.dumps(names, ensure_ascii=False)
    return ";".join(names)
