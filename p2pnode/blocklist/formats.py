"""Blocks in the forms that clients read."""

import re
from collections.abc import Sequence
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, summarize_address_range
from socket import AF_INET6, inet_aton, inet_ntoa, inet_ntop, inet_pton
from typing import Any

from p2pnode_protocol.subjects import Network, tunnel_spans

from ..files.ranges import STRANGERS
from .blocks import Block

FORMATS = ("dat", "p2p", "cidr")

_KINDS = {4: IPv4Address, 6: IPv6Address}
_Rule = tuple[int, int, int, str]  # The version of IP, the first and the last address, a label.


def format_blocks(blocks: Sequence[Block], format: str, allowed: Sequence[Network] = ()) -> str:
    """Clients are fussy: the spacing, the plain labels and the lack of comments all matter."""
    # In p2p, an IPv6 line is an error to qBittorrent, and ends Deluge's import.
    spared = [(0, 2**128)] if format == "p2p" else []
    spared += [(int(one[0]), int(one[-1])) for one in allowed if one.version == 6]
    rules = [rule for block in blocks for rule in _rules(block)]
    for first, last in spared:
        rules = [rule for rule in rules if rule[0] == 4 or rule[1] > last or rule[2] < first]
    return "".join([_lines(rule, format) for rule in sorted(rules)])


def placeholder(format: str) -> str:
    """For Transmission, which keeps its old rules when it is given none. It blocks no real host."""
    nobody = int(IPv4Address("192.0.2.0"))  # Reserved for documentation.
    return _lines((4, nobody, nobody, "p2pnode"), format)


def misreading(format: str, client: str) -> str | None:
    """What this client is known to make of the format."""
    if format == "cidr" and client == "Transmission":
        return "Transmission has taken a /32 line for all of IPv4: give it the format dat"
    if format == "cidr" and client == "qBittorrent":
        return (
            "qBittorrent reads no CIDR, and reports success with no rules: give it the format dat"
        )
    return None


def _rules(block: Block) -> list[_Rule]:
    label = _label(block.own, len(block.accusers), block.feeds)
    if ":" in block.first:
        first, last = (
            int.from_bytes(inet_pton(AF_INET6, end)) for end in (block.first, block.last)
        )
        return [(6, first, last, label)]
    first, last = int.from_bytes(inet_aton(block.first)), int.from_bytes(inet_aton(block.last))
    tunnels = tunnel_spans(first, last) if first in STRANGERS else ()
    return [(4, first, last, label), *[(6, low, high, label) for low, high in tunnels]]


def _lines(rule: _Rule, format: str) -> str:
    version, first, last, label = rule
    if format == "cidr":
        ends: tuple[Any, Any] = (_KINDS[version](first), _KINDS[version](last))
        return "".join(f"{network}\n" for network in summarize_address_range(*ends))
    low = _address(version, first)
    high = low if last == first else _address(version, last)
    return f"{label}:{low}-{high}\n" if format == "p2p" else f"{low} - {high} , 000 , {label}\n"


def _address(version: int, number: int) -> str:
    return (
        inet_ntoa(number.to_bytes(4)) if version == 4 else inet_ntop(AF_INET6, number.to_bytes(16))
    )


@lru_cache(maxsize=256)
def _label(is_own: bool, accusers: int, feeds: tuple[str, ...]) -> str:
    others = f"_reported_by_{accusers}" if accusers else ""
    feed = f"_feed_{re.sub(r'[^A-Za-z0-9]+', '_', feeds[0])}" if feeds else ""
    return f"p2pnode{'_own' * is_own}{others}{feed}"
