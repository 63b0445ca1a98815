"""From where an address can be dialled."""

from enum import IntEnum
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

Network = IPv4Network | IPv6Network

_PRIVATE = tuple(
    map(ip_network, ("10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"))
)
_THIS_NETWORK = ip_network("0.0.0.0/8")


class Scope(IntEnum):
    NOWHERE = 0  # Unspecified, link-local, multicast or reserved.
    MACHINE = 1
    LAN = 2
    INTERNET = 3


@lru_cache(maxsize=1024)
def address_of(host: str) -> IPv4Address | IPv6Address | None:
    """None for a name."""
    try:
        address = ip_address(host)
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


@lru_cache(maxsize=1024)
def scope_of(host: str) -> Scope:
    """A name counts as on the internet until it is looked up."""
    address = address_of(host)
    if address is None:
        is_local = host.lower().rstrip(".").rpartition(".")[2] == "localhost"
        return Scope.MACHINE if is_local else Scope.INTERNET
    if address.is_loopback:
        return Scope.MACHINE
    if address.is_link_local or address.is_multicast or address.is_reserved:
        return Scope.NOWHERE
    if address.is_unspecified or address in _THIS_NETWORK:
        return Scope.NOWHERE
    return Scope.LAN if private_block_of(host) else Scope.INTERNET


def private_block_of(host: str) -> Network | None:
    address = address_of(host)
    return next((block for block in _PRIVATE if address and address in block), None)
