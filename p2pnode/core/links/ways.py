"""The ways to a node that are worth dialling, and their order."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from p2pnode_protocol.address_records import Directions
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.scopes import Network, Scope, address_of, private_block_of, scope_of


class Way(NamedTuple):
    """An endpoint of the node's, or of a relay that carries calls to it."""

    endpoint: Endpoint
    relay: str | None = None
    token: bytes = b""
    is_proven: bool = False  # The user gave it, or it has led there. Others are dialled sparingly.
    is_public_only: bool = False  # A name from a record, which must not lead inside our network.


class Failure(NamedTuple):
    """Why a way did not lead to the node."""

    way: Way
    reason: str
    is_at_relay: bool = False  # Whether the attempt got no further than that.


class Vantage(NamedTuple):
    """Where this node stands."""

    endpoints: Sequence[Endpoint] = ()
    networks: Sequence[Network] = ()  # Those of its machine's interfaces.


def is_plausible(host: str, vantage: Vantage, known_hosts: Sequence[str]) -> bool:
    """Whether a peer that has been at the known hosts could well be at this one."""
    scope = scope_of(host)
    if scope == Scope.MACHINE:
        return any(scope_of(known) == Scope.MACHINE for known in known_hosts)
    if scope == Scope.LAN:
        address, block = address_of(host), private_block_of(host)
        return any(address in network for network in vantage.networks) or any(
            private_block_of(known) == block for known in known_hosts
        )
    return scope == Scope.INTERNET


def learnt_ways(directions: Directions, vantage: Vantage, known_hosts: Sequence[str]) -> list[Way]:
    """The plausible ones among those that a record names."""
    return [
        way._replace(is_public_only=is_public_name(way.endpoint.host))
        for way in named_ways(directions)
        if way.endpoint not in vantage.endpoints
        and is_plausible(way.endpoint.host, vantage, known_hosts)
    ]


def named_ways(directions: Directions) -> list[Way]:
    """The likely quickest first: the nearest endpoint, and relays last."""
    ways = [Way(endpoint) for endpoint in directions.endpoints]
    for relay in directions.relays:
        ways += [Way(endpoint, relay.id, directions.token) for endpoint in relay.endpoints]
    return sorted(ways, key=lambda way: (way.relay is not None, scope_of(way.endpoint.host)))


def without_repeats(ways: Iterable[Way]) -> list[Way]:
    first: dict[tuple[Endpoint, str | None], Way] = {}
    for way in ways:
        first.setdefault(way[:2], way)
    return list(first.values())


def is_public_name(host: str) -> bool:
    return address_of(host) is None and scope_of(host) == Scope.INTERNET
