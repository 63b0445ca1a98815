"""What requests may hold. Each field's check and its JSON Schema stand side by side."""

import contextlib
import json
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import anyio
from starlette.requests import Request

from p2pnode_protocol import limits, ratings
from p2pnode_protocol.checks import (
    check_flag,
    check_integer,
)
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.field_kinds import NamedNumbers, Schema
from p2pnode_protocol.interests import check_interests
from p2pnode_protocol.subjects import canonical_subject

from ..models.catalogue import check_model
from ..settings import check_hops, check_timeout

BODY_BYTES = limits.MIB
_BODY_SECONDS = 10.0
_SUBJECTS = 4096


class Refusal(Exception):
    def __init__(self, status: int, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.field = field


class Field(NamedTuple):
    check: Callable[[Any], object]
    schema: Schema


def _check_subjects(value: object) -> list[str]:
    if not isinstance(value, list) or len(value) > _SUBJECTS:
        raise InputError(f"bad subjects {quote(value)}: give a list of at most {_SUBJECTS}")
    return [canonical_subject(subject) for subject in value]


def _check_cursor(value: str) -> int:
    is_number = value.isdecimal() and len(value) < 20
    return check_integer(int(value) if is_number else value, "event number", 0, 2**63)


def _check_switch(value: str) -> bool:
    words = {"true": True, "1": True, "false": False, "0": False}
    return check_flag(words.get(value.lower(), value), "switch")


def _number(high: float = math.inf, kind: str = "number") -> Schema:
    return {"type": kind, "minimum": 0} | ({"maximum": high} if high < math.inf else {})


_TEXT: Schema = {"type": "string"}
_FLAG: Schema = {"type": "boolean"}
_NAMES: Schema = {"type": "array", "items": _TEXT}

FIELDS = {
    **{field.name: Field(field.check, field.kind.schema()) for field in ratings.FIELDS},
    "after": Field(_check_cursor, _number(kind="integer")),
    "cautious": Field(lambda value: check_flag(value, "cautious"), _FLAG),
    "hops": Field(check_hops, _number(limits.HOPS, "integer")),
    "include_local": Field(_check_switch, _FLAG),
    "interests": Field(check_interests, NamedNumbers("interest").schema()),
    "model": Field(check_model, _TEXT),
    "partial_similarity": Field(lambda value: check_flag(value, "partial_similarity"), _FLAG),
    "subject": Field(canonical_subject, _TEXT),
    "subjects": Field(_check_subjects, _NAMES | {"maxItems": _SUBJECTS}),
    "timeout": Field(check_timeout, _number(limits.DAY)),
}


def check_fields(
    given: Iterable[tuple[str, object]], required: Sequence[str], optional: Sequence[str]
) -> dict[str, Any]:
    """Return a call's arguments. A null counts as left out."""
    arguments = {}
    for name, value in given:
        if name not in required and name not in optional:
            known = ", ".join([*required, *optional])
            advice = f"use {known}" if known else "give none"
            raise Refusal(400, f"unknown field {quote(name)}: {advice}", name)
        if name in arguments:
            raise Refusal(400, f"field {name} is given twice: keep one", name)
        if value is not None:
            arguments[name] = check_field(name, value)
    for name in required:
        if name not in arguments:
            raise Refusal(400, f"field {name} is missing: add it", name)
    return arguments


def check_field(name: str, value: object, given_as: str | None = None) -> Any:
    try:
        return FIELDS[name].check(value)
    except InputError as error:
        raise Refusal(400, str(error), given_as or name) from None


async def read_body(request: Request) -> dict[str, object]:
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
