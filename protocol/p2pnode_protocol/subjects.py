"""Every spelling of a subject maps to one form, so that none escapes its ratings."""

import base64
import ipaddress
import re
from urllib.parse import parse_qsl

from . import limits
from .addresses import SCHEME, parse_address
from .checks import check_text
from .errors import InputError, quote
from .identity import ID_LETTERS, is_node_id

_HEX_HASH = re.compile(r"[0-9a-f]{40}")
_BASE32_HASH = re.compile(r"[a-z2-7]{32}")
_BRACKETED = re.compile(r"\[(.*)\](?::[0-9]{1,5})?")
_WITH_PORT = re.compile(r"(.*):[0-9]{1,5}")
_LOCAL_NETWORKS = tuple(
    ipaddress.ip_network(network)
    for network in (
        *("0.0.0.0/8", "127.0.0.0/8", "::/64"),  # This machine.
        *("169.254.0.0/16", "fe80::/10"),  # Link-local.
        *("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"),  # Private.
        "100.64.0.0/10",  # Carrier NAT.
    )
)


def canonical_subject(value: object) -> str:
    # A magnet link may be far longer than the subject that it stands for.
    text = check_text(value, "subject", None)
    lowered = text.lower()
    if len(text) == ID_LETTERS and is_node_id(lowered):
        return lowered
    if "." in text or ":" in text:
        if lowered.startswith(SCHEME):
            return parse_address(text)[0]
        if lowered.startswith(("magnet:?", "btih:")):
            return _torrent(text)
        if address := _ip_subject(lowered.removeprefix("ip:").strip()):
            return address
        if lowered.startswith("ip:"):
            raise InputError(
                f"bad subject {quote(text)}: after ip: give an address, like ip:203.0.113.7"
            )
    is_short = 4 * len(text) <= limits.SUBJECT_BYTES
    return text if is_short else check_text(text, "subject", limits.SUBJECT_BYTES)


def is_canonical(subject: str) -> bool:
    try:
        return canonical_subject(subject) == subject
    except InputError:
        return False


def is_local_address(subject: str) -> bool:
    """Whether a canonical subject means another machine to everyone else."""
    if not subject.startswith("ip:"):
        return False
    address = ipaddress.ip_address(subject[3:].removesuffix("/64"))
    return any(address in network for network in _LOCAL_NETWORKS)


def _torrent(text: str) -> str:
    lowered = text.lower()
    names = [f"urn:{lowered}"]
    if lowered.startswith("magnet:?"):
        query = parse_qsl(lowered.removeprefix("magnet:?"))
        names = [name.lower() for key, name in query if key.partition(".")[0] == "xt"]
    for name in names:
        if name.startswith("urn:btih:"):
            info_hash = name.removeprefix("urn:btih:").strip()
            if _HEX_HASH.fullmatch(info_hash):
                return f"btih:{info_hash}"
            if _BASE32_HASH.fullmatch(info_hash):
                return f"btih:{base64.b32decode(info_hash.upper()).hex()}"
    raise InputError(
        f"bad subject {quote(text)}: give a btih info-hash of 40 hex or 32 base32 characters"
    )


def _ip_subject(text: str) -> str | None:
    if bracketed := _BRACKETED.fullmatch(text):
        spellings = [bracketed[1]]
    elif with_port := _WITH_PORT.fullmatch(text):
        spellings = [text, with_port[1]]
    else:
        spellings = [text.removesuffix("/64") if ":" in text else text]
    for spelling in spellings:
        try:
            address = ipaddress.ip_address(spelling)
        except ValueError:
            continue
        if isinstance(address, ipaddress.IPv4Address):
            return f"ip:{address}"
        if address.ipv4_mapped is not None:
            return f"ip:{address.ipv4_mapped}"
        # One subscriber holds a whole /64, and could otherwise shed a rating at no cost.
        return f"ip:{ipaddress.IPv6Address(int(address) >> 64 << 64)}/64"
    return None
