"""What requests may hold. Each field's check and its JSON Schema stand side by side."""

import contextlib
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import anyio
from starlette.requests import Request

from p2pnode_protocol import limits, ratings
from p2pnode_protocol.addresses import parse_address
from p2pnode_protocol.checks import check_flag, check_integer, check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.field_kinds import Kind, NamedNumbers, Number, Schema
from p2pnode_protocol.interests import check_interests
from p2pnode_protocol.subjects import canonical_subject

from ..models.catalogue import check_model
from ..settings import check_hops, check_sync_hops, check_timeout

BODY_BYTES = limits.MIB
_BODY_SECONDS = 10.0
_SUBJECTS = 4096
_LAST_EVENT = 2**63 - 1
_MOST_LISTED = 1_000_000

AUTHORITY = re.compile(
    r"(?:\[(?P<ipv6>[\w:.%-]+)\]|(?P<host>[\w.~%!$&'()*+,;=-]+))(?::\d*)?", re.ASCII
)


class Refusal(Exception):
    def __init__(self, status: int, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.field = field


class Field(NamedTuple):
    check: Callable[[Any], object]
    schema: Schema


def _check_subject(value: Any) -> str:
    """It stays as it was typed, since the node asks released peers for that spelling too."""
    canonical_subject(value)
    return str(value)


def _check_subjects(value: object) -> list[str]:
    if not isinstance(value, list) or len(value) > _SUBJECTS:
        raise InputError(f"bad subjects {quote(value)}: give a list of at most {_SUBJECTS}")
    return [_check_subject(subject) for subject in value]


def _check_ratings(value: object) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(one, dict) for one in value):
        raise InputError(f"bad ratings {quote(value)}: give a list of objects")
    checked = []
    for number, one in enumerate(value, 1):
        try:
            checked.append(check_fields(one.items(), _RATING, ("subject", "score")))
        except Refusal as refusal:
            raise InputError(f"rating {number}: {refusal}") from None
    return checked


def _whole_in_query(what: str, low: int, high: int) -> Field:
    def check(value: str) -> int:
        is_number = value.isascii() and value.isdecimal() and len(value) < 20
        return check_integer(int(value) if is_number else value, what, low, high)

    return Field(check, {"type": "integer", "minimum": low, "maximum": high})


def flag(name: str) -> Field:
    return Field(lambda value: check_flag(value, name), _FLAG)


def text(name: str, most_bytes: int = limits.NAME_BYTES) -> Field:
    return Field(lambda value: check_text(value, name, most_bytes), _text(most_bytes))


def worded(check: Callable[[Any], object], form: str) -> Field:
    """Text of a form that only words can state. It goes on as given, for the call to read."""

    def check_only(value: object) -> object:
        check(value)
        return value

    return Field(check_only, {"type": "string", "minLength": 1, "description": f"Text: {form}"})


def _check_switch(value: str) -> bool:
    words = {"true": True, "1": True, "false": False, "0": False}
    return check_flag(words.get(value.lower(), value), "switch")


def _whole(check: Callable[[object], int], low: int, high: int) -> Field:
    """JSON does not tell 2 from 2.0."""

    def check_whole(value: object) -> int:
        return check(int(value) if isinstance(value, float) and value.is_integer() else value)

    return Field(check_whole, {"type": "integer", "minimum": low, "maximum": high})


def _text(most_bytes: int) -> Schema:
    return {
        "type": "string",
        "minLength": 1,
        "pattern": _NOT_BLANK,
        "description": f"At most {most_bytes} bytes of UTF-8, once it is trimmed",
    }


def _from_kind(check: Callable[[Any], object], kind: Kind, **more: object) -> Field:
    """Add what holds for all names in a rating, and refuse an object for an array."""
    schema, name = kind.schema(), _text(getattr(kind, "max_bytes", limits.NAME_BYTES))
    extra = {"string": name, "array": {"items": name}, "object": {"propertyNames": name}}

    def check_array(value: object) -> object:
        if isinstance(value, dict):
            raise InputError(f"bad list {quote(value)}: give a JSON array")
        return check(value)

    form = str(schema.get("type"))
    return Field(check_array if form == "array" else check, schema | extra.get(form, {}) | more)


# What `str.strip` takes away. It is spelled out, since dialects differ on \s.
_NOT_BLANK = "[^\t-\r\x1c- \x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]"
_FLAG: Schema = {"type": "boolean"}
_SUBJECT = _text(limits.SUBJECT_BYTES) | {
    "description": "After ip:, btih:, magnet:? or p2pnode:// the rest must be of that form. "
    f"Other text has at most {limits.SUBJECT_BYTES} bytes of UTF-8, once it is trimmed"
}
_SWITCH = _FLAG | {"description": "In any case, or as 1 or 0"}

SYNC_HOPS = _whole(check_sync_hops, 1, limits.HOPS)
NODE_ID = worded(parse_address, "a node's whole id, or its address")
NODE_PREFIX = text("prefix")
_RATING = {
    "subject": Field(_check_subject, _SUBJECT),
    **{field.name: _from_kind(field.check, field.kind) for field in ratings.FIELDS},
}
_RATING_SCHEMA: Schema = {
    "type": "object",
    "properties": {name: field.schema for name, field in _RATING.items()},
    "required": ["subject", "score"],
    "additionalProperties": False,
}
FIELDS = {
    **_RATING,
    "after": _whole_in_query("event number", 0, _LAST_EVENT),
    "id": NODE_ID,
    "limit": _whole_in_query("limit", 1, _MOST_LISTED),
    "prefix": text("prefix", limits.SUBJECT_BYTES),
    "ratings": Field(_check_ratings, {"type": "array", "items": _RATING_SCHEMA}),
    "text": text("text", limits.NOTE_BYTES),
    "hops": _whole(check_hops, 0, limits.HOPS),
    "cautious": flag("cautious"),
    "fresh": flag("fresh"),
    "include_local": Field(_check_switch, _SWITCH),
    "interests": _from_kind(
        check_interests, NamedNumbers("interest"), maxProperties=limits.INTEREST_CATEGORIES
    ),
    "model": Field(check_model, {"type": "string"}),
    "partial_similarity": flag("partial_similarity"),
    "subjects": Field(_check_subjects, {"type": "array", "items": _SUBJECT, "maxItems": _SUBJECTS}),
    "timeout": Field(
        check_timeout, Number("timeout", limits.DAY).schema() | {"exclusiveMinimum": 0}
    ),
}


def check_fields(
    given: Iterable[tuple[str, object]], fields: Mapping[str, Field], required: Sequence[str]
) -> dict[str, Any]:
    """Return a call's arguments. A null counts as left out."""
    arguments = {}
    for name, value in given:
        if name not in fields:
            advice = f"use {', '.join(fields)}" if fields else "give none"
            raise Refusal(400, f"unknown field {quote(name)}: {advice}", name)
        if name in arguments:
            raise Refusal(400, f"field {name} is given twice: keep one", name)
        if value is not None:
            arguments[name] = check_field(fields[name], value, name)
    for name in required:
        if name not in arguments:
            raise Refusal(400, f"field {name} is missing: add it", name)
    return arguments


def check_field(field: Field, value: object, given_as: str) -> Any:
    try:
        return field.check(value)
    except InputError as error:
        raise Refusal(400, str(error), given_as) from None


async def read_body(request: Request) -> dict[str, object]:
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise Refusal(415, "the body is compressed: send it plain", "Content-Encoding")
    if "content-range" in request.headers:
        raise Refusal(400, "the body is only a part: send it whole", "Content-Range")
    body = bytearray()
    with anyio.move_on_after(_BODY_SECONDS) as deadline:
        async with contextlib.aclosing(request.stream()) as chunks:
            while len(body) <= BODY_BYTES and (chunk := await anext(chunks, None)) is not None:
                body += chunk
    if len(body) > BODY_BYTES:
        raise Refusal(413, f"the body is over {BODY_BYTES:,} bytes: send less", "body")
    if deadline.cancelled_caught:
        raise Refusal(408, f"the body took over {_BODY_SECONDS:g} s: send it at once", "body")
    try:
        fields = json.loads(body or b"{}")
    except (ValueError, RecursionError) as error:
        raise Refusal(400, f"the body is not JSON ({error}): correct it", "body") from None
    if not isinstance(fields, dict):
        raise Refusal(400, f"bad body {quote(fields)}: give a JSON object", "body")
    return fields
