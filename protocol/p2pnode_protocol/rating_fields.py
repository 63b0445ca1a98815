"""A rating's fields: checking a caller's, and writing and reading those on the wire."""

import math

from . import limits
from .checks import check_amounts, check_categories, check_flag, check_number, check_text
from .codec import Fields, is_text, known_fields, pack
from .errors import InputError, ProtocolError, quote
from .ratings import NO_AMOUNTS, Amounts, Rating
from .subjects import canonical_subject


def check_rating(
    subject: object,
    score: object,
    time: object,
    *,
    value: object = None,
    topic: object = None,
    categories: object = (),
    aspects: object = None,
    measures: object = None,
    private: object = False,
) -> Rating:
    rating = Rating(
        canonical_subject(subject),
        check_number(score, "score", 0.0, 1.0),
        check_number(time, "time (Unix seconds)", 0.0, limits.LAST_TIME),
        None if value is None else check_number(value, "value"),
        None if topic is None else check_text(topic, "topic"),
        check_categories(categories),
        NO_AMOUNTS if aspects is None else Amounts(check_amounts(aspects, "aspect", 1.0)),
        NO_AMOUNTS if measures is None else Amounts(check_amounts(measures, "measure")),
        check_flag(private, "private"),
    )
    size = len(pack(rating_fields(rating)))
    if size > limits.RATING_BYTES:
        raise InputError(
            f"the rating of {quote(rating.subject)} takes {size} bytes, over the limit of "
            f"{limits.RATING_BYTES}: give fewer or shorter categories, aspects and measures"
        )
    return rating


def rating_fields(rating: Rating) -> Fields:
    return (
        rating.score,
        rating.time,
        rating.value,
        rating.topic,
        rating.categories,
        dict(rating.aspects) if rating.aspects else {},
        dict(rating.measures) if rating.measures else {},
    )


def read_rating(subject: str, fields: object, private: bool = False) -> Rating:
    score, time, value, topic, categories, aspects, measures = known_fields(fields, 7, depth=3)
    if not are_categories(categories) or not (topic is None or is_text(topic)):
        raise ProtocolError("malformed", "a rating's topic or categories")
    return Rating(
        subject,
        read_number(score, 1.0),
        read_number(time, limits.LAST_TIME),
        None if value is None else read_number(value),
        topic,
        categories,
        read_amounts(aspects, 1.0),
        read_amounts(measures),
        private,
    )


def are_categories(value: object) -> bool:
    return (
        type(value) is tuple and len(value) <= limits.QUERY_CATEGORIES and all(map(is_text, value))
    )


def read_number(value: object, high: float = math.inf) -> float:
    if (type(value) is float or type(value) is int) and 0 <= value <= high and value != math.inf:
        return float(value)
    raise ProtocolError("malformed", "a number is out of range")


def read_amounts(value: object, high: float = math.inf) -> Amounts:
    if type(value) is not dict or not all(map(is_text, value)):
        raise ProtocolError("malformed", "not a map from names to numbers")
    if not value:
        return NO_AMOUNTS
    return Amounts({name: read_number(amount, high) for name, amount in value.items()})
