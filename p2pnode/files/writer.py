"""Ratings as rows of a file that the reader gives back unchanged."""

import json
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from p2pnode_protocol.ratings import Rating

from .columns import FIELDS, heading_for

_PLAIN_SECONDS = (1e8, 1e10)  # Outside 1973 to 2286, a bare number could be another unit.


def json_line(rater: str, rating: Rating) -> str:
    fields = {name: getattr(rating, name) for name in FIELDS[1:]}
    named = {"aspects": dict(rating.aspects), "measures": dict(rating.measures)}
    return json.dumps({"rater": rater, **fields, "time": _time(rating), **named})


def table_rows(rater: str, ratings: Sequence[Rating]) -> Iterator[Sequence[object]]:
    """The header, and then a row for each rating."""
    aspects = sorted({name for rating in ratings for name in rating.aspects})
    measures = sorted({name for rating in ratings for name in rating.measures})
    yield [
        *FIELDS,
        *(heading_for("aspect", name) for name in aspects),
        *(heading_for("measure", name) for name in measures),
    ]
    for rating in ratings:
        yield [
            *(rater, rating.subject, rating.score, _time(rating), rating.value, rating.topic),
            _categories(rating.categories),
            "true" if rating.private else "false",
            *map(rating.aspects.get, aspects),
            *map(rating.measures.get, measures),
        ]


def _time(rating: Rating) -> float | str:
    if _PLAIN_SECONDS[0] <= rating.time < _PLAIN_SECONDS[1]:
        return rating.time
    return datetime.fromtimestamp(rating.time, UTC).isoformat()


def _categories(names: Sequence[str]) -> str:
    if any(re.search(r"[,;|\[]", name) for name in names):
        return json.dumps(names, ensure_ascii=False)
    return ";".join(names)
