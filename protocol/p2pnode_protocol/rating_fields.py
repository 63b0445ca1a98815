"""A rating's fields: checking a caller's, and writing and reading those on the wire."""

from operator import attrgetter

from . import limits
from .codec import Fields, known_fields, pack
from .errors import InputError, quote
from .ratings import DETAILS, FIELDS, Rating
from .subjects import canonical_subject

_SENT = tuple(field for field in FIELDS if field.is_sent)
_ALWAYS_SENT = 7  # Those of protocol 1. A later one is left off the end while it has its default.
_sent_values = attrgetter(*[field.name for field in _SENT])
_sent_details = attrgetter(*[field.name for field in _SENT[2:]])
_UNSET_DETAILS = tuple(field.default for field in _SENT[2:])
_NESTED = [(place, field.kind.write) for place, field in enumerate(_SENT) if field.kind.is_nested]
_READERS = [(field.name, field.kind.read, field.default is None) for field in _SENT]
_read_score, _read_time = (field.kind.read for field in _SENT[:2])
_check_score, _check_time = (field.kind.check for field in _SENT[:2])
_CHECKS = {field.name: field.check for field in FIELDS}
_DEFAULTS = {field.name: field.default for field in FIELDS}


def check_rating(subject: object, score: object, time: object, **details: object) -> Rating:
    """Raises `InputError`."""
    name, checked = canonical_subject(subject), {}
    for field in details:
        if field not in _DEFAULTS:
            raise InputError(f"unknown field {quote(field)}: give {', '.join(DETAILS)}")
    valid_score, valid_time = _check_score(score), _check_time(time)
    for field, value in details.items():
        if value is not _DEFAULTS[field]:
            checked[field] = _CHECKS[field](value)
    rating = Rating(name, valid_score, valid_time, **checked)
    size = len(pack(rating_fields(rating)[:_ALWAYS_SENT])) if checked else 0
    if size > limits.RATING_BYTES:
        raise InputError(
            f"the rating of {quote(rating.subject)} takes {size} bytes, over the limit of "
            f"{limits.RATING_BYTES}: give fewer or shorter categories, aspects and measures"
        )
    return rating


def rating_fields(rating: Rating) -> Fields:
    if _sent_details(rating) == _UNSET_DETAILS:  # As most are.
        return (rating.score, rating.time, *_NO_DETAILS)
    return _written(rating)


def _written(rating: Rating) -> Fields:
    values = list(_sent_values(rating))
    while len(values) > _ALWAYS_SENT and values[-1] == _SENT[len(values) - 1].default:
        values.pop()
    for place, write in _NESTED:
        if place < len(values):
            values[place] = write(values[place])
    return tuple(values)


_NO_DETAILS = _written(Rating("", 0.0, 0.0))[2:]


def read_rating(subject: str, fields: object) -> Rating:
    """Raises `ProtocolError`."""
    if type(fields) is tuple and fields[2:] == _NO_DETAILS:  # As most are.
        return Rating(subject, _read_score(fields[0]), _read_time(fields[1]))
    count = min(max(len(fields), _ALWAYS_SENT), len(_SENT)) if type(fields) is tuple else 0
    values = known_fields(fields, count, depth=3)
    return Rating(
        subject,
        **{
            name: read(value)
            for (name, read, is_optional), value in zip(_READERS, values, strict=False)
            if value is not None or not is_optional
        },
    )
