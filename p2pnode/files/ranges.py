"""Sets of address ranges, compact enough for published blocklists.

Addresses are numbered as subjects are: an IPv4 address is its own number, and an IPv6 address is
the number of its /64. No host's IPv6 address has a number that is also an IPv4 address's.
"""

import ipaddress
import sys
from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from socket import AF_INET6, inet_aton, inet_ntoa, inet_pton
from typing import Self

from p2pnode_protocol.subjects import LOCAL_NETWORKS, Network

Span = tuple[int, int]  # Its first and its last.

IPV4_END = 2**32
_LAST = 2**64 - 2  # So that the bound after it fits too. It is a multicast address.
_HOST_BITS = 2**64 - 1


class Ranges:
    """Sorted, merged and never changed."""

    __slots__ = ("_bounds",)

    def __init__(self, bounds: Iterable[int] = ()) -> None:
        self._bounds = array("Q", bounds)  # Each range's first, and the one after its last.

    @classmethod
    def of(cls, spans: Iterable[Span]) -> Self:
        ranges = cls()
        bounds = ranges._bounds
        for packed in sorted([first << 64 | min(last, _LAST) for first, last in spans]):
            first, end = packed >> 64, (packed & _HOST_BITS) + 1
            if not bounds or first > bounds[-1]:
                bounds.extend((first, end) if first < end else ())
            elif end > bounds[-1]:
                bounds[-1] = end
        return ranges

    @classmethod
    def of_networks(cls, networks: Iterable[Network]) -> Self:
        return cls.of(filter(None, map(span_of, networks)))

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        ranges = cls()
        ranges._bounds.frombytes(data)
        if sys.byteorder == "big":
            ranges._bounds.byteswap()
        return ranges

    def pack(self) -> bytes:
        bounds = array("Q", self._bounds)
        if sys.byteorder == "big":
            bounds.byteswap()
        return bounds.tobytes()

    def __len__(self) -> int:
        return len(self._bounds) // 2

    def __iter__(self) -> Iterator[Span]:
        bounds = iter(self._bounds)
        return ((first, end - 1) for first, end in zip(bounds, bounds, strict=False))

    def __contains__(self, number: int) -> bool:
        return bisect_right(self._bounds, number) % 2 == 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ranges) and self._bounds == other._bounds

    def overlaps(self, first: int, last: int) -> bool:
        place = bisect_right(self._bounds, first)
        return place % 2 == 1 or (place < len(self._bounds) and self._bounds[place] <= last)

    def without(self, holes: "Ranges") -> "Ranges":
        bounds, left, start = self._bounds, Ranges(), 0
        for first, last in [*holes, (_LAST + 1, _LAST + 1)]:
            if first > start:  # Copy what lies from `start` up to this hole.
                low, high = bisect_right(bounds, start), bisect_right(bounds, first - 1)
                left._bounds.extend([start] * (low % 2))
                left._bounds.extend(bounds[low:high])
                left._bounds.extend([first] * (high % 2))
            start = last + 1
        return left


def span_of(network: Network) -> Span | None:
    first, last = int(network.network_address), int(network.broadcast_address)
    if network.version == 4:
        return first, last
    return (max(first >> 64, IPV4_END), last >> 64) if last >> 64 >= IPV4_END else None


def number_of(subject: str) -> int | None:
    """Of a canonical `ip:` subject. None for an IPv6 one that no host has."""
    if "/" not in subject:
        return int.from_bytes(inet_aton(subject[3:]))
    number = int.from_bytes(inet_pton(AF_INET6, subject[3:-3])[:8])
    return number if number >= IPV4_END else None


def ends_of(span: Span) -> tuple[str, str]:
    first, last = span
    if last < IPV4_END:
        return inet_ntoa(first.to_bytes(4)), inet_ntoa(last.to_bytes(4))
    low, high = ipaddress.IPv6Address(first << 64), ipaddress.IPv6Address(last << 64 | _HOST_BITS)
    return str(low), str(high)


def span_between(first: str, last: str) -> Span:
    """The reverse of `ends_of`."""
    low, high = (number_of(f"ip:{end}/64" if ":" in end else f"ip:{end}") for end in (first, last))
    return low or 0, high or 0


def _networks(*names: str) -> Ranges:
    return Ranges.of_networks(map(ipaddress.ip_network, names))


# Documentation and benchmark ranges are not among these, since examples use them.
_UNICAST = _networks("0.0.0.0/0", "2000::/3").without(
    _networks("192.0.0.0/24", "192.88.99.0/24", "224.0.0.0/3")
)
_TUNNELS = _networks("2001::/32", "2002::/16")  # Their hosts go by their IPv4 addresses.
STRANGERS = _UNICAST.without(_TUNNELS).without(Ranges.of_networks(LOCAL_NETWORKS))
NO_STRANGERS = Ranges.of([(0, _LAST)]).without(STRANGERS)
