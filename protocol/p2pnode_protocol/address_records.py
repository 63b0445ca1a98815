"""An address record: a node's signed word on where it can be dialled, and through which relays."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakValueDictionary

from . import limits
from .addresses import Endpoint, parse_endpoint
from .codec import Fields, is_count, known_fields, pack, unpack
from .errors import InputError, ProtocolError
from .identity import Identity, Purpose, is_node_id, verify

TOKEN_BYTES = 16
TAG_BYTES = 8


class Relay(NamedTuple):
    id: str
    endpoints: tuple[Endpoint, ...]


class Directions(NamedTuple):
    """How to get to a node. Only who shows its token to a relay learns that the node is there."""

    endpoints: tuple[Endpoint, ...] = ()
    relays: tuple[Relay, ...] = ()
    token: bytes = bytes(TOKEN_BYTES)


@dataclass(frozen=True, slots=True, weakref_slot=True)
class AddressRecord:
    author: str
    sequence: int
    directions: Directions
    is_relay: bool
    has_guess: bool  # Whether its first endpoint is one that nobody is known to have dialled.
    signed: bytes

    @property
    def sure_endpoints(self) -> tuple[Endpoint, ...]:
        return self.directions.endpoints[self.has_guess :]


# Each new link brings the same record again, and a testnet's nodes hold each other's.
_checked: WeakValueDictionary[bytes, AddressRecord] = WeakValueDictionary()


def sign_addresses(
    identity: Identity,
    sequence: int,
    directions: Directions,
    is_relay: bool,
    has_guess: bool = False,
) -> AddressRecord:
    body = pack((sequence, *directions_fields(directions), is_relay, has_guess))
    signed = identity.sign(Purpose.ADDRESSES, body)
    return AddressRecord(identity.id, sequence, directions, is_relay, has_guess, signed)


def read_addresses(signed: bytes) -> AddressRecord:
    """Raises `ProtocolError`."""
    if len(signed) > limits.ADDRESS_RECORD_BYTES:
        raise ProtocolError("too-large", "an address record")
    if (record := _checked.get(signed)) is None:
        record = _checked[signed] = _read(signed)
    return record


def _read(signed: bytes) -> AddressRecord:
    author, body = verify(Purpose.ADDRESSES, signed)
    sequence, *directions, is_relay, has_guess = known_fields(unpack(body), 6)
    if not is_count(sequence) or not type(is_relay) is type(has_guess) is bool:
        raise ProtocolError("malformed", "an address record")
    return AddressRecord(author, sequence, read_directions(directions), is_relay, has_guess, signed)


def directions_fields(directions: Directions) -> Fields:
    relays = [(relay.id, list(map(str, relay.endpoints))) for relay in directions.relays]
    return list(map(str, directions.endpoints)), relays, directions.token


def read_directions(fields: Sequence[object]) -> Directions:
    """Raises `ProtocolError`."""
    endpoints, listed, token = fields
    if type(token) is not bytes or len(token) != TOKEN_BYTES:
        raise ProtocolError("malformed", "a token")
    relays = []
    for relay in _at_most(listed, limits.RELAYS):
        relay_id, places = known_fields(relay, 2, depth=3)
        if not is_node_id(relay_id):
            raise ProtocolError("malformed", "a relay's id")
        relays.append(Relay(relay_id, _read_endpoints(places, limits.RELAY_ENDPOINTS)))
    return Directions(_read_endpoints(endpoints, limits.ENDPOINTS), tuple(relays), token)


def seek_tag(seeker: str, friend: str, sought: str) -> bytes:
    """Names the sought node only to a friend that knows its id already."""
    text = f"p2pnode/1 seek\0{seeker}{friend}{sought}"
    return hashlib.sha256(text.encode()).digest()[:TAG_BYTES]


def _read_endpoints(fields: object, most: int) -> tuple[Endpoint, ...]:
    try:
        return tuple(map(parse_endpoint, _at_most(fields, most)))
    except InputError:
        raise ProtocolError("malformed", "an endpoint") from None


def _at_most(items: object, most: int) -> Fields:
    if type(items) is not tuple:
        raise ProtocolError("malformed", "not an array")
    if len(items) > most:
        raise ProtocolError("too-large", "too many endpoints or relays")
    return items
