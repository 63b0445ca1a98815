"""The messages of a link. They are checked at this one door, so handlers get sound values."""

from collections.abc import Callable
from typing import Any, NamedTuple

from . import limits
from .codec import is_count, is_text, known_fields, pack, unpack
from .errors import ProtocolError
from .field_kinds import are_categories


class Hello(NamedTuple):
    versions: tuple[int, ...]
    proof: bytes
    session: bytes
    target: bytes
    secret: bytes | None


class Welcome(NamedTuple):
    version: int
    proof: bytes
    session: bytes


class Goodbye(NamedTuple):
    reason: str


class Ping(NamedTuple):
    number: int


class Pong(NamedTuple):
    number: int


class Subscribe(NamedTuple):
    pass


class Interests(NamedTuple):
    signed: bytes | None


class DigestPage(NamedTuple):
    first: bool
    last: bool
    fingerprints: bytes


class Query(NamedTuple):
    number: int
    subject: str
    categories: tuple[str, ...]
    hops: int
    milliseconds: int


class Answer(NamedTuple):
    number: int
    complete: bool
    reports: tuple[Any, ...]  # Checked one by one, so that a bad report costs only itself.


class Refusal(NamedTuple):
    number: int
    reason: str


class SyncRequest(NamedTuple):
    number: int
    after: int
    hops: int


class SyncPage(NamedTuple):
    number: int
    cursor: int
    more: bool
    reports: tuple[Any, ...]


Message = (
    Hello
    | Welcome
    | Goodbye
    | Ping
    | Pong
    | Subscribe
    | Interests
    | DigestPage
    | Query
    | Answer
    | Refusal
    | SyncRequest
    | SyncPage
)


def _are_bytes(*values: object) -> bool:
    return all(type(value) is bytes for value in values)


def _is_sound_hello(m: Hello) -> bool:
    return (
        type(m.versions) is tuple
        and all(map(is_count, m.versions))
        and _are_bytes(m.proof, m.session, m.target)
        and (m.secret is None or _are_bytes(m.secret))
    )


def _is_sound_page(m: DigestPage) -> bool:
    return (
        type(m.first) is type(m.last) is bool
        and type(m.fingerprints) is bytes
        and len(m.fingerprints) % 4 == 0
        and len(m.fingerprints) <= 4 * limits.DIGEST_PAGE
    )


def _is_sound_query(m: Query) -> bool:
    number, subject, categories, hops, milliseconds = m
    return (
        type(number) is type(hops) is type(milliseconds) is int
        and is_count(number | hops | milliseconds)
        and is_text(subject, limits.SUBJECT_BYTES)
        and (categories == () or are_categories(categories))
    )


def _are_reports(number: object, flag: object, reports: object) -> bool:
    return (
        is_count(number)
        and type(flag) is bool
        and type(reports) is tuple
        and len(reports) <= limits.WITNESSES
    )


_TYPES: dict[int, tuple[Any, Callable[[Any], bool]]] = {
    0: (Hello, _is_sound_hello),
    1: (Welcome, lambda m: is_count(m.version) and _are_bytes(m.proof, m.session)),
    2: (Goodbye, lambda m: is_text(m.reason)),
    3: (Ping, lambda m: is_count(m.number)),
    4: (Pong, lambda m: is_count(m.number)),
    5: (Subscribe, lambda m: True),
    6: (Interests, lambda m: m.signed is None or _are_bytes(m.signed)),
    7: (DigestPage, _is_sound_page),
    8: (Query, _is_sound_query),
    9: (Answer, lambda m: _are_reports(*m)),
    10: (Refusal, lambda m: is_count(m.number) and is_text(m.reason)),
    11: (SyncRequest, lambda m: all(map(is_count, m))),
    12: (SyncPage, lambda m: is_count(m.cursor) and _are_reports(m.number, m.more, m.reports)),
}
_CODES = {kind: code for code, (kind, _) in _TYPES.items()}


def encode_frame(message: Message) -> bytes:
    body = pack((_CODES[type(message)], *message))
    return len(body).to_bytes(4) + body


def decode_message(body: bytes | bytearray) -> Message | None:
    """Return None for a type that only a later version knows."""
    fields = unpack(body)
    if not fields or type(fields[0]) is not int:
        raise ProtocolError("malformed", "no message type")
    if fields[0] not in _TYPES:
        known_fields(fields, 1)
        return None
    kind, is_sound = _TYPES[fields[0]]
    fields = fields[1:]
    if len(fields) != len(kind._fields):
        fields = known_fields(fields, len(kind._fields))
    message: Message = tuple.__new__(kind, fields)
    if not is_sound(message):
        raise ProtocolError("malformed", f"a field of {kind.__name__}")
    return message
