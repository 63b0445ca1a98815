"""Errands: what a connection is for, when it is not to be a link. `Hello` names one."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .codec import Fields, is_count, known_fields
from .errors import ProtocolError
from .identity import is_node_id


class Visit(NamedTuple):
    """A guest comes to redeem an invitation."""

    ticket: bytes


class Call(NamedTuple):
    """Asks a relay for a circuit to one of its peers."""

    host: str
    token: bytes
    ticket: bytes | None


class PickUp(NamedTuple):
    """The host's end of the circuit that a `Ring` offered."""

    number: int


class Probe(NamedTuple):
    """Only finds out whether the listener can be dialled."""


Errand = Visit | Call | PickUp | Probe


def _is_sound_call(call: Call) -> bool:
    has_ticket = call.ticket is None or is_ticket(call.ticket)
    return is_node_id(call.host) and type(call.token) is bytes and has_ticket


_KINDS: dict[int, tuple[Any, Callable[[Any], bool]]] = {
    0: (Visit, lambda visit: is_ticket(visit.ticket)),
    1: (Call, _is_sound_call),
    2: (PickUp, lambda pick_up: is_count(pick_up.number)),
    3: (Probe, lambda probe: True),
}
_CODES = {kind: code for code, (kind, _) in _KINDS.items()}


def is_ticket(value: object) -> bool:
    return type(value) is bytes and len(value) == 32


def errand_fields(errand: Errand) -> Fields:
    return _CODES[type(errand)], *errand


def read_errand(fields: Fields) -> Errand:
    """Raises `ProtocolError`."""
    if not fields or type(fields[0]) is not int or fields[0] not in _KINDS:
        raise ProtocolError("unknown-errand")
    kind, is_sound = _KINDS[fields[0]]
    errand: Errand = kind(*known_fields(fields[1:], len(kind._fields), depth=2))
    if not is_sound(errand):
        raise ProtocolError("malformed", f"a field of {kind.__name__}")
    return errand
