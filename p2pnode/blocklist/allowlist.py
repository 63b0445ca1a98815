"""Addresses that are never blocked, whatever anybody says of them."""

import ipaddress
import re
from collections.abc import Iterable
from pathlib import Path

from p2pnode_protocol.addresses import parse_address
from p2pnode_protocol.checks import check_flag, check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.subjects import (
    Network,
    canonical_subject,
    has_lost_its_host,
    is_local_address,
)

from ..errors import HomeError

FILE_NAME = "allowlist"


def network_of(subject: str) -> Network:
    """The addresses that a canonical `ip:` subject stands for."""
    return ipaddress.ip_network(subject.removeprefix("ip:"))


def parse_network(value: object) -> Network:
    text = check_text(value, "address", 100).lower().removeprefix("ip:")
    try:
        if "/" not in text:
            return network_of(canonical_subject(f"ip:{text}"))
        network = ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise InputError(
            f"bad address {quote(value)}: give an IP address or a network, "
            "like 203.0.113.7 or 203.0.113.0/24"
        ) from None
    if isinstance(network, ipaddress.IPv6Network) and (ipv4 := network[0].ipv4_mapped):
        return ipaddress.IPv4Network((ipv4, network.prefixlen - 96))
    if network.version == 6 and network.prefixlen >= 48:  # It may stand for one IPv4 address.
        first, last = (canonical_subject(str(network[end])) for end in (0, -1))
        if first == last and "/" not in first:
            return network_of(first)
    return network


def parse_networks(values: Iterable[str]) -> list[Network]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"bad allow {quote(values)}: give a list, like ['203.0.113.0/24']")
    return [parse_network(value) for value in values]


class Allowlist:
    """The home's file, the caller's own entries, the node's address and local addresses."""

    def __init__(
        self, home: Path, node_address: str, extra: Iterable[Network], include_local: bool
    ) -> None:
        self.networks = [*_read(home / FILE_NAME), *extra, *_own_network(node_address)]
        self._include_local = check_flag(include_local, "include_local")
        self._spared: dict[str, bool] = {}

    def spares(self, subject: str) -> bool:
        if subject not in self._spared:
            network, is_local = network_of(subject), is_local_address(subject)
            # Part of an IPv6 /64 spares all of it: its ratings do not say which part they mean.
            is_meaningless = has_lost_its_host(subject) or (is_local and not self._include_local)
            self._spared[subject] = is_meaningless or any(
                one.version == network.version and one.overlaps(network) for one in self.networks
            )
        return self._spared[subject]


def _own_network(node_address: str) -> list[Network]:
    _, endpoint = parse_address(node_address)
    subject = canonical_subject(endpoint.host) if endpoint else ""
    return [network_of(subject)] if subject.startswith("ip:") else []


def _read(path: Path) -> list[Network]:
    from ..files.charsets import choose_encoding
    from ..files.faults import FileFault, naming
    from ..files.limits import ALLOWLIST
    from ..files.loading import read_bytes
    from ..files.names import plain_text
    from ..files.other_formats import refuse_other_formats

    try:
        data = read_bytes(path, ALLOWLIST)
    except FileNotFoundError:
        return []
    except OSError as error:
        raise HomeError(f"cannot read {path} ({error.strerror}): check it") from error
    with naming(path):
        refuse_other_formats(data, ALLOWLIST)
    try:
        text = plain_text(data.decode(choose_encoding(data, None)[0])).removesuffix("\x1a")
    except FileFault:
        raise InputError(f"{path} is not text in a known encoding: save it as UTF-8") from None
    networks: list[Network] = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            networks += map(parse_network, re.findall(r"[^\s,;\"]+", line.partition("#")[0]))
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return networks
