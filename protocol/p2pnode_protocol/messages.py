"""The messages of a link. They are checked at this one door, so handlers get sound values.

Last fields with a default are left off the wire while they have it, as version 1 has none of them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from . import limits
from .address_records import TAG_BYTES
from .codec import is_count, is_text, known_fields, pack, unpack
from .errands import is_ticket
from .errors import ProtocolError
from .field_kinds import are_categories
from .horizons import is_packed
from .identity import is_node_id


class Hello(NamedTuple):
    versions: tuple[int, ...]
    proof: bytes
    session: bytes
    target: bytes
    secret: bytes | None
    errand: tuple[Any, ...] | None = None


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
    guarded: bool = False
    skips: bool = False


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


class Follow(NamedTuple):
    number: int
    hops: int
    waits: bool
    is_sync: bool
    own_bytes: int
    relayed_bytes: int
    epoch: int
    positions: bytes | None


class FollowPage(NamedTuple):
    number: int
    epoch: int
    more: bool
    behind: bool
    links: tuple[Any, ...]  # These two are checked one by one, like reports.
    entries: tuple[Any, ...]


class Hurry(NamedTuple):
    number: int


class Remind(NamedTuple):
    number: int
    after: bytes


class Reminder(NamedTuple):
    number: int
    cursor: bytes | None
    evaluations: tuple[bytes, ...]


class Clock(NamedTuple):
    milliseconds: int
    asks: bool


class Cloned(NamedTuple):
    pass


class Addresses(NamedTuple):
    signed: bytes
    asks: bool
    seen: str | None


class Seek(NamedTuple):
    tags: bytes


class Found(NamedTuple):
    signed: bytes


class Ring(NamedTuple):
    number: int
    caller: str
    ticket: bytes | None


class Carried(NamedTuple):
    data: bytes


class Credit(NamedTuple):
    amount: int


class Redeem(NamedTuple):
    secret: bytes


class DialBack(NamedTuple):
    number: int


class Dialled(NamedTuple):
    number: int
    results: tuple[tuple[str, str | None], ...]  # An endpoint, and why it failed.


class Offer(NamedTuple):
    node: str
    name: str | None


class OfferTaken(NamedTuple):
    node: str


class Scout(NamedTuple):
    depth: int
    bytes_a_day: int
    spent: int
    epoch: int
    cursors: tuple[int, ...]


class Horizon(NamedTuple):
    epoch: int
    levels: tuple[tuple[int, bytes], ...]  # A cursor and new marks, for each level that is whole.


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
    | Follow
    | FollowPage
    | Hurry
    | Remind
    | Reminder
    | Clock
    | Cloned
    | Addresses
    | Seek
    | Found
    | Ring
    | Carried
    | Credit
    | Redeem
    | DialBack
    | Dialled
    | Offer
    | OfferTaken
    | Scout
    | Horizon
)


def _are_bytes(*values: object) -> bool:
    return all(type(value) is bytes for value in values)


def _is_sound_hello(m: Hello) -> bool:
    return (
        type(m.versions) is tuple
        and all(map(is_count, m.versions))
        and _are_bytes(m.proof, m.session, m.target)
        and (m.secret is None or _are_bytes(m.secret))
        and (m.errand is None or type(m.errand) is tuple)
    )


def _is_sound_page(m: DigestPage) -> bool:
    return (
        type(m.first) is type(m.last) is bool
        and type(m.fingerprints) is bytes
        and len(m.fingerprints) % 4 == 0
        and len(m.fingerprints) <= 4 * limits.DIGEST_PAGE
    )


def _is_sound_query(m: Query) -> bool:
    number, subject, categories, hops, milliseconds, guarded, skips = m
    return (
        type(number) is type(hops) is type(milliseconds) is int
        and type(guarded) is type(skips) is bool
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


def _is_sound_follow(m: Follow) -> bool:
    counts = m.number, m.hops, m.own_bytes, m.relayed_bytes, m.epoch
    return (
        all(map(is_count, counts))
        and type(m.waits) is type(m.is_sync) is bool
        and (m.positions is None or _are_bytes(m.positions))
    )


def _is_sound_follow_page(m: FollowPage) -> bool:
    return (
        is_count(m.number)
        and is_count(m.epoch)
        and type(m.more) is type(m.behind) is bool
        and type(m.links) is type(m.entries) is tuple
        and len(m.entries) <= limits.PAGE_ENTRIES
    )


def _is_sound_reminder(m: Reminder) -> bool:
    return (
        is_count(m.number)
        and (m.cursor is None or _is_cursor(m.cursor))
        and type(m.evaluations) is tuple
        and len(m.evaluations) <= limits.WITNESSES
        and _are_bytes(*m.evaluations)
    )


def _is_cursor(value: object) -> bool:
    return type(value) is bytes and len(value) <= limits.NAME_BYTES


def _is_sound_addresses(m: Addresses) -> bool:
    return _are_bytes(m.signed) and type(m.asks) is bool and (m.seen is None or is_text(m.seen))


def _is_sound_seek(m: Seek) -> bool:
    return (
        _are_bytes(m.tags)
        and len(m.tags) % TAG_BYTES == 0
        and len(m.tags) <= TAG_BYTES * limits.SOUGHT
    )


def _is_sound_ring(m: Ring) -> bool:
    return is_count(m.number) and is_node_id(m.caller) and (m.ticket is None or is_ticket(m.ticket))


def _is_sound_dialled(m: Dialled) -> bool:
    return (
        is_count(m.number)
        and type(m.results) is tuple
        and len(m.results) <= limits.ENDPOINTS
        and all(type(result) is tuple and len(result) == 2 for result in m.results)
        and all(type(where) is str and (why is None or is_text(why)) for where, why in m.results)
    )


def _is_sound_scout(m: Scout) -> bool:
    return (
        type(m.cursors) is tuple
        and len(m.cursors) < limits.HOPS
        and all(map(is_count, (m.depth, m.bytes_a_day, m.spent, m.epoch, *m.cursors)))
    )


def _is_sound_horizon(m: Horizon) -> bool:
    return (
        is_count(m.epoch)
        and type(m.levels) is tuple
        and len(m.levels) < limits.HOPS
        and all(type(level) is tuple and len(level) == 2 for level in m.levels)
        and all(is_count(cursor) and is_packed(marks) for cursor, marks in m.levels)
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
    13: (Follow, _is_sound_follow),
    14: (FollowPage, _is_sound_follow_page),
    15: (Hurry, lambda m: is_count(m.number)),
    16: (Remind, lambda m: is_count(m.number) and _is_cursor(m.after)),
    17: (Reminder, _is_sound_reminder),
    18: (Clock, lambda m: is_count(m.milliseconds) and type(m.asks) is bool),
    19: (Cloned, lambda m: True),
    20: (Addresses, _is_sound_addresses),
    21: (Seek, _is_sound_seek),
    22: (Found, lambda m: _are_bytes(m.signed)),
    23: (Ring, _is_sound_ring),
    24: (Carried, lambda m: _are_bytes(m.data)),
    25: (Credit, lambda m: is_count(m.amount)),
    26: (Redeem, lambda m: _are_bytes(m.secret)),
    27: (DialBack, lambda m: is_count(m.number)),
    28: (Dialled, _is_sound_dialled),
    29: (Offer, lambda m: is_node_id(m.node) and (m.name is None or is_text(m.name))),
    30: (OfferTaken, lambda m: is_node_id(m.node)),
    31: (Scout, _is_sound_scout),
    32: (Horizon, _is_sound_horizon),
}
_CODES = {kind: code for code, (kind, _) in _TYPES.items()}


def encode_frame(message: Message) -> bytes:
    fields: tuple[Any, ...] = message
    for _ in message._field_defaults:
        fields = fields if fields[-1] else fields[:-1]
    body = pack((_CODES[type(message)], *fields))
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
    if len(fields) < len(kind._fields):
        fields = (*fields, *kind._field_defaults.values())
    if len(fields) != len(kind._fields):
        fields = known_fields(fields, len(kind._fields))
    message: Message = tuple.__new__(kind, fields)
    if not is_sound(message):
        raise ProtocolError("malformed", f"a field of {kind.__name__}")
    return message
