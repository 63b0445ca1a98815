"""Ratings that a program hands over, checked as a file's are."""

from collections.abc import Iterable, Mapping
from typing import Any

from p2pnode.files import Row
from p2pnode_protocol.checks import check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.ratings import DETAILS, FIELDS
from p2pnode_protocol.subjects import canonical_subject

_FORMS = "give (rater, subject, score), with a time or without, or a dict with those keys"
_IGNORED = ("private", "line")  # Scoring has no secrets, and numbers the ratings itself.


def given_ratings(ratings: object) -> list[Row]:
    if not isinstance(ratings, Iterable) or isinstance(ratings, bytes | Mapping):
        raise InputError(f"bad ratings {quote(ratings)}: give a path, or a list of ratings")
    rows = []
    for number, rating in enumerate(ratings, 1):
        try:
            is_sound = isinstance(rating, Row) and 0 <= rating.score <= 1
            rows.append(rating if is_sound else _row(_fields(rating), number))
        except InputError as error:
            raise InputError(f"rating {number}: {error}") from None
    return rows


def _fields(rating: object) -> Mapping[str, object]:
    if isinstance(rating, Row) or (isinstance(rating, tuple | list) and len(rating) in (3, 4)):
        return dict(zip(Row._fields, rating, strict=False))
    if not isinstance(rating, Mapping) or not {"rater", "subject", "score"} <= rating.keys():
        raise InputError(f"bad rating {quote(rating)}: {_FORMS}")
    for key in rating:
        if key not in Row._fields:
            known = ", ".join(name for name in Row._fields if name not in _IGNORED)
            raise InputError(f"unknown field {quote(key)}: give {known}")
    return rating


def _row(fields: Mapping[str, object], number: int) -> Row:
    values: dict[str, Any] = {role: _party(fields[role], role) for role in ("rater", "subject")}
    for field in (one for one in FIELDS if one.name in Row._fields):
        if field.name in DETAILS and (field.name not in fields or field.name in _IGNORED):
            values[field.name] = field.default
        elif field.name == "time" and fields.get("time") is None:
            values["time"] = None
        else:
            values[field.name] = field.check(fields[field.name])
    return Row(**values, line=number)


def _party(name: object, role: str) -> str:
    """A whole number is the id that a file would spell with its digits."""
    return canonical_subject(check_text(str(name) if type(name) is int else name, role, None))
