"""Ratings that a program hands over, checked as a file's are."""

from collections.abc import Iterable, Mapping

from p2pnode.files import Row
from p2pnode_protocol.checks import check_amounts, check_categories, check_number, check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.field_kinds import NO_AMOUNTS
from p2pnode_protocol.limits import LAST_TIME
from p2pnode_protocol.subjects import canonical_subject

_FORMS = "give (rater, subject, score), with a time or without, or a dict with those keys"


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
            raise InputError(f"unknown field {quote(key)}: give {', '.join(Row._fields[:-2])}")
    return rating


def _row(fields: Mapping[str, object], number: int) -> Row:
    time, value, topic = fields.get("time"), fields.get("value"), fields.get("topic")
    aspects, measures = fields.get("aspects"), fields.get("measures")
    return Row(
        _party(fields["rater"], "rater"),
        _party(fields["subject"], "subject"),
        check_number(fields["score"], "score", 0.0, 1.0),
        None if time is None else check_number(time, "time (Unix seconds)", 0.0, LAST_TIME),
        None if value is None else check_number(value, "value"),
        None if topic is None else check_text(topic, "topic"),
        check_categories(fields.get("categories", ())),
        NO_AMOUNTS if aspects is None else check_amounts(aspects, "aspect", 1.0),
        NO_AMOUNTS if measures is None else check_amounts(measures, "measure"),
        False,
        number,
    )


def _party(name: object, role: str) -> str:
    """A whole number is the id that a file would spell with its digits."""
    return canonical_subject(check_text(str(name) if type(name) is int else name, role, None))
