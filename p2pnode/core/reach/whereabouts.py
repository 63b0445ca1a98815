"""What only a driver can know of where the node is."""

from typing import NamedTuple

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.scopes import Network


class Whereabouts(NamedTuple):
    """Given at the start, and again whenever any of it changes."""

    endpoints: tuple[Endpoint, ...] = ()  # Where it takes links, the best for a stranger first.
    networks: tuple[Network, ...] = ()  # Those of this machine's interfaces.
    outside_port: int | None = None  # That may be open at the address where peers see it.
    router: str | None = None  # What it answered, if it was asked for a port.
    is_mapped: bool = False
    is_settled: bool = True  # Not while the router has yet to answer.
    hosts: tuple[str, ...] = ()  # The interfaces' own addresses.
    is_serving: bool = True  # Not when the node is open for one command.
