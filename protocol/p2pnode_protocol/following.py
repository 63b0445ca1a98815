"""The parts of `Follow` and `FollowPage`: writing them, checking them and counting their bytes."""

import hashlib
import struct
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from . import limits
from .codec import Fields, is_count, known_fields, pack
from .errors import ProtocolError
from .identity import is_node_id
from .query import bounded
from .routes import OWN_WORD, Route, Weights

# What each part counts as against a budget: a little over what it takes on the wire.
EXCHANGE_BYTES = 220  # A request and its page, with Noise and TCP/IP.
LINK_BYTES = 80
ENTRY_BYTES = 82
_ROUTE_BYTES, _ID_BYTES, _EVALUATION_BYTES = 20, 58, 3

_POSITION = struct.Struct(">56sQQ4s")


class Cursors(NamedTuple):
    """How far one author's evaluations have come, in each of the two lanes."""

    routine: int = 0
    urgent: int = 0


class Entry(NamedTuple):
    """A page's news of one author."""

    author: str
    routes: tuple[Route, ...] | None  # None if they are as before. Empty withdraws the author.
    cursors: Cursors
    evaluations: Sequence[bytes]

    def size(self) -> int:
        return ENTRY_BYTES + size_of_routes(self.routes) + sum(map(size_of, self.evaluations))


def size_of(evaluation: bytes) -> int:
    return _EVALUATION_BYTES + len(evaluation)


def size_of_routes(routes: Iterable[Route] | None) -> int:
    return sum(_ROUTE_BYTES + _ID_BYTES * len(route.path) for route in routes or ())


def has_place(authors: int, behind_relay: int, relays: int) -> bool:
    """For one more author. Half of a link's places go to the first, and half are shared out."""
    half = limits.AUTHORS // 2
    return authors < half or (authors < limits.AUTHORS - 1 and behind_relay * relays < half)


def is_reweighed(old: Weights | None, new: Weights | None) -> bool:
    """Whether a link's change is paid for by its relay, which can cause such changes at will.

    Adding a relay, dropping it and ceasing to hear it are the server's own word.
    """
    return bool(old and new and (new.guarded or not old.guarded))


def checksum(routes: Sequence[Route]) -> bytes:
    return hashlib.sha256(pack(routes)).digest()[:4]


def write_positions(held: Iterable[tuple[str, Cursors, Sequence[Route]]]) -> bytes:
    return b"".join(
        _POSITION.pack(author.encode(), *cursors, checksum(routes))
        for author, cursors, routes in held
    )


def read_positions(data: bytes) -> dict[str, tuple[Cursors, bytes]]:
    """Raises `ProtocolError`."""
    if len(data) % _POSITION.size or len(data) > limits.AUTHORS * _POSITION.size:
        raise ProtocolError("malformed", "the length of a follower's positions")
    positions = {}
    for author, routine, urgent, routes in _POSITION.iter_unpack(data):
        if not (author.isalnum() and is_count(routine | urgent)):
            raise ProtocolError("malformed", "a follower's position")
        positions[author.decode()] = Cursors(routine, urgent), routes
    return positions


def link_fields(links: Mapping[str, Weights | None]) -> Fields:
    return tuple(links.items())


def accept_links(links: Fields, counters: Counter[str]) -> dict[str, Weights | None]:
    accepted: dict[str, Weights | None] = {}
    for fields in links:
        try:
            relay, weights = known_fields(fields, 2, depth=3)
            if not is_node_id(relay):
                raise ProtocolError("bad-path")
            accepted[relay] = None if weights is None else _weights(*known_fields(weights, 2, 4))
        except ProtocolError as error:
            counters[f"dropped.{error.reason}"] += 1
    return accepted


def accept_entries(
    entries: Fields, *, sender: str, receiver: str, hops: int, counters: Counter[str]
) -> list[Entry]:
    """The sound entries of a page that was asked for with `hops`. No signature is checked here."""
    accepted, room = [], limits.PAGE_EVALUATIONS
    for fields in entries:
        try:
            author, routes, cursors, evaluations = known_fields(fields, 4, depth=3)
            cursors = Cursors(*known_fields(cursors, 2, depth=4))
            if not (type(evaluations) is tuple and all(map(is_count, cursors))):
                raise ProtocolError("malformed")
            room -= len(evaluations)
            if room < 0 or not all(type(signed) is bytes for signed in evaluations):
                raise ProtocolError("malformed")
            if not (routes is None or (type(routes) is tuple and len(routes) <= limits.ROUTES)):
                raise ProtocolError("malformed")
            if not is_node_id(author):
                raise ProtocolError("bad-path")
            routes = routes and tuple([_route(r, author, sender, receiver, hops) for r in routes])
        except ProtocolError as error:
            counters[f"dropped.{error.reason}"] += 1
        else:
            accepted.append(Entry(author, routes, cursors, evaluations))
    return accepted


def _route(fields: object, author: str, sender: str, receiver: str, hops: int) -> Route:
    path, paper, guarded = known_fields(fields, 3, depth=5)
    if type(path) is not tuple or len(path) >= hops or not all(map(is_node_id, path)):
        raise ProtocolError("bad-path")
    if (sender, *path)[-1] != author or len({receiver, sender, *path}) != 2 + len(path):
        raise ProtocolError("bad-path")
    return Route(path, *_weights(paper, guarded)) if path else OWN_WORD


def _weights(paper: object, guarded: object) -> Weights:
    if not (isinstance(paper, float | int) and isinstance(guarded, float | int)):
        raise ProtocolError("malformed")
    return Weights(bounded(paper), bounded(guarded))
