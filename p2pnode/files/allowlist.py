"""The home's file of addresses that are never blocked: reading it, and editing it in place."""

import ipaddress
import re
from collections.abc import Iterable
from pathlib import Path

from p2pnode_protocol.checks import check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.subjects import Network, canonical_subject, plain_text

from ..errors import HomeError
from .charsets import choose_encoding
from .faults import FileFault, naming
from .limits import ALLOWLIST
from .loading import read_bytes
from .other_formats import refuse_other_formats

FILE_NAME = "allowlist"
_ENTRY = re.compile(r"[^\s,;\"]+")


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


def shown(network: Network) -> str:
    return str(network[0] if network.num_addresses == 1 else network)


def read_allowlist(path: Path) -> list[Network]:
    networks: list[Network] = []
    for number, line in enumerate(_read_text(path).splitlines(), 1):
        try:
            networks += map(parse_network, _ENTRY.findall(line.partition("#")[0]))
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return networks


def with_entry(path: Path, network: Network) -> str:
    """The file's text, with this entry."""
    lines = _read_text(path).splitlines()
    added = [] if network in read_allowlist(path) else [shown(network)]
    return "".join(f"{line}\n" for line in [*lines, *added])


def without_entry(path: Path, network: Network) -> str:
    """The file's text without it. A line that had no other entry goes, with its comment."""
    networks = read_allowlist(path)
    if network not in networks:
        wider = [
            one for one in networks if one.version == network.version and one.overlaps(network)
        ]
        advice = f"remove {shown(wider[0])}" if wider else "`p2pnode allow` shows what is"
        raise InputError(f"{shown(network)} is not an entry of the allow-list: {advice}")
    lines = []
    for line in _read_text(path).splitlines():
        text, mark, comment = line.partition("#")
        entries = _ENTRY.findall(text)
        kept = [entry for entry in entries if parse_network(entry) != network]
        if kept == entries:
            lines.append(line)
        elif kept:
            lines.append(f"{' '.join(kept)}  {mark}{comment}".rstrip())
    return "".join(f"{line}\n" for line in lines)


def version_of(path: Path) -> tuple[int, int, int] | None:
    """It changes whenever the file does."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_mtime_ns, found.st_size


def _read_text(path: Path) -> str:
    try:
        data = read_bytes(path, ALLOWLIST)
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise HomeError(f"cannot read {path} ({error.strerror}): check it") from error
    with naming(path):
        refuse_other_formats(data, ALLOWLIST)
    try:
        return plain_text(data.decode(choose_encoding(data, None)[0])).removesuffix("\x1a")
    except FileFault:
        raise InputError(f"{path} is not text in a known encoding: save it as UTF-8") from None
