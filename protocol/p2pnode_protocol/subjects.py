"""Every spelling of a subject maps to one form, so that none escapes its ratings."""

import base64
import contextlib
import ipaddress
import re
from urllib.parse import parse_qsl

from . import limits
from .addresses import SCHEME, parse_address
from .checks import check_text
from .errors import InputError, quote
from .identity import ID_LETTERS, is_node_id
from .web_subjects import web_form

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

# Unicode's default ignorable code points.
_INVISIBLE = re.compile(
    "[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e"
    "\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8\U0001bca0-\U0001bca3"
    "\U0001d173-\U0001d17a\U000e0000-\U000e0fff]"
)
# Those of them that spell nothing. Joiners, for one, are part of Persian words and of emoji.
_STRAY = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u205f]")
_OLD_FORM = re.compile(
    rf"^ip:2002:|(?i:^btmh:)|/32$|/128$|(?:^|[.:\[])0[0-9]+\.|\.0[0-9]|{_INVISIBLE.pattern}"
)
_OCTET = "(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
_PLAIN_IPV4 = re.compile(rf"(?:ip:)?({_OCTET}(?:\.{_OCTET}){{3}})")  # As nearly every address is.
_PADDED = re.compile(r"(?<![^:])[0-9]{1,3}(?:\.[0-9]{1,3}){3}$")
_NAT64, _LOCAL_NAT64 = map(ipaddress.IPv6Network, ("64:ff9b::/96", "64:ff9b:1::/48"))
_V2_HASH = re.compile(r"[0-9a-f]{64}")
_V2_NAME = re.compile(r"btmh:1220[0-9a-f]{64}")
_IPV4_LIKE, _IPV6_LIKE = (
    r"\d+(?:[.,]\d+){3}",
    r"\[?[0-9a-f:]*(?:::|(?::[0-9a-f]+){5})[0-9a-f:.]*\]?",
)
_LOOK_ALIKES = [
    (re.compile(pattern, re.IGNORECASE), kind, advice)
    for pattern, kind, advice in (
        (
            rf"(?:{_IPV4_LIKE}|{_IPV6_LIKE}) ?[/-] ?[0-9a-f.:]+|\d+(?:\.(?:\d+|[*x])){{2}}\.[*x]",
            "a range of addresses",
            "rate each address by itself",
        ),
        (
            rf"{_IPV4_LIKE}(?:\.\d*)?(?::\d*)?[,;]?|{_IPV6_LIKE}",
            "an address",
            "check it for a typo",
        ),
        (
            r"[0-9a-f]{40}|[0-9a-f]{64}|[a-z2-7]{32}|(?:urn:)?btmh:.*|urn:btih:.*",
            "a torrent's hash",
            "if it is one, give btih: and the hash",
        ),
    )
]
_HEX_HASH = re.compile(r"[0-9a-f]{40}")
_BASE32_HASH = re.compile(r"[a-z2-7]{32}")
_BRACKETED = re.compile(r"\[(.*)\](?::[0-9]{1,5})?")
_WITH_PORT = re.compile(r"(.*):[0-9]{1,5}")
LOCAL_NETWORKS = tuple(
    ipaddress.ip_network(network)
    for network in (
        *("0.0.0.0/8", "127.0.0.0/8", "::/64"),  # This machine.
        *("169.254.0.0/16", "fe80::/10"),  # Link-local.
        *("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"),  # Private.
        "100.64.0.0/10",  # Carrier NAT.
    )
)
_LOCAL_OCTETS = {f"ip:{network[0].packed[0]}" for network in LOCAL_NETWORKS if network.version == 4}


def canonical_subject(value: object) -> str:
    if type(value) is str and (plain := _PLAIN_IPV4.fullmatch(value)):
        return f"ip:{plain[1]}"
    # A magnet link may be far longer than the subject that it stands for.
    text = check_text(value, "subject", None)
    lowered = text.lower() if text.isascii() else _INVISIBLE.sub("", text).strip().lower()
    if len(lowered) == ID_LETTERS and is_node_id(lowered):
        return lowered
    if "." in text or ":" in text:
        if lowered.startswith(SCHEME):
            return parse_address(_INVISIBLE.sub("", text))[0]
        if lowered.startswith(("magnet:?", "btih:")) or _V2_NAME.fullmatch(lowered):
            return _torrent(text, lowered)
        if address := _ip_subject(lowered.removeprefix("ip:").strip()):
            return address
        if lowered.startswith("ip:"):
            raise InputError(
                f"bad subject {quote(text)}: after ip: give an address, like ip:203.0.113.7"
            )
        if _may_be_web(text):
            return web_form(check_text(text, "subject", limits.SUBJECT_BYTES))
    is_short = 4 * len(text) <= limits.SUBJECT_BYTES
    return text if is_short else check_text(text, "subject", limits.SUBJECT_BYTES)


def as_typed(value: str, subject: str) -> tuple[str, ...]:
    """The other spelling of this canonical subject that protocol 1 makes of the text, if any."""
    if value is subject or not _may_be_web(subject):
        return ()
    text = check_text(value, "subject", None)
    return (text,) if text != subject else ()


def _may_be_web(text: str) -> bool:
    return "@" in text or "://" in text


def current_form(subject: str) -> str:
    """The subject that a stored or signed one stands for. Protocol 1 knew fewer spellings."""
    if subject.isascii() and not ("." in subject or ":" in subject):
        return subject
    if _OLD_FORM.search(subject):
        with contextlib.suppress(InputError):
            if (current := canonical_subject(subject)).startswith(("ip:", "btih:")) or is_node_id(
                current
            ):
                return current
    return web_form(subject) if _may_be_web(subject) else subject


def is_canonical(subject: str) -> bool:
    """By today's rules, or by those of protocol 1."""
    try:
        return canonical_subject(subject) == current_form(subject)
    except InputError:
        return False


def ranges_of(subject: str) -> list[Network]:
    """An `ip:` subject's own range, and then those that stand for it in IPv6.

    Teredo puts the address last, after its server's, so no range says which host is meant.
    """
    network = ipaddress.ip_network(subject.removeprefix("ip:"))
    if isinstance(network, ipaddress.IPv6Network) or is_local_address(subject):
        return [network]
    tunnels = tunnel_spans(int(network[0]), int(network[0]))
    return [
        network,
        *(ipaddress.IPv6Network((a, 129 - (b - a + 1).bit_length())) for a, b in tunnels),
    ]


def tunnel_spans(first: int, last: int) -> list[tuple[int, int]]:
    """The NAT64 and the 6to4 addresses that stand for a run of IPv4 ones."""
    nat64, six_to_four = 0x64_FF9B << 96, 0x2002 << 112
    return [
        (nat64 | first, nat64 | last),
        (six_to_four | first << 80, six_to_four | (last + 1 << 80) - 1),
    ]


def plain_text(text: str) -> str:
    """Without what a copy from a web page or a spreadsheet leaves in it."""
    return text if text.isascii() else _ODD_SPACE.sub(" ", _STRAY.sub("", text))


def doubt_about(subject: str) -> str | None:
    """A warning for a plain name that was probably meant as something else."""
    if subject.startswith(("ip:", "btih:")):
        return None
    visible = subject if subject.isascii() else plain_text(_INVISIBLE.sub("", subject)).strip()
    for pattern, kind, advice in _LOOK_ALIKES:
        if pattern.fullmatch(visible):
            return f"{quote(subject)} looks like {kind}, but is taken as a plain name: {advice}"
    if (plain := plain_text(subject)) != subject:
        return (
            f"{quote(subject)} has an odd space or an invisible mark, so it is another subject "
            f"than {quote(plain)}: type it, rather than pasting it"
        )
    return None


def is_local_address(subject: str) -> bool:
    """Whether a canonical subject means another machine to everyone else."""
    is_far = subject.partition(".")[0] not in _LOCAL_OCTETS
    if subject.startswith("ip:") and is_far and _PLAIN_IPV4.fullmatch(subject):
        return False
    subject = current_form(subject)
    if not subject.startswith("ip:"):
        return False
    address = ipaddress.ip_address(subject[3:].removesuffix("/64"))
    return any(address in network for network in LOCAL_NETWORKS)


def _torrent(text: str, lowered: str) -> str:
    names = [f"urn:{lowered}"]
    if lowered.startswith("magnet:?"):
        query = parse_qsl(lowered.removeprefix("magnet:?"))
        names = [name.lower() for key, name in query if key.partition(".")[0] == "xt"]
    # A hybrid torrent goes by its v1 hash. Trackers know a v2 one by its hash's first 20 bytes.
    for prefix in ("urn:btih:", "urn:btmh:1220"):
        for info_hash in [
            name.removeprefix(prefix).strip() for name in names if name.startswith(prefix)
        ]:
            if _V2_HASH.fullmatch(info_hash):
                return f"btih:{info_hash[:40]}"
            if prefix == "urn:btih:" and _HEX_HASH.fullmatch(info_hash):
                return f"btih:{info_hash}"
            if prefix == "urn:btih:" and _BASE32_HASH.fullmatch(info_hash):
                return f"btih:{base64.b32decode(info_hash.upper()).hex()}"
    raise InputError(
        f"bad subject {quote(text)}: give an info-hash of 40 or 64 hex, or 32 base32, characters"
    )


def _ip_subject(text: str) -> str | None:
    if bracketed := _BRACKETED.fullmatch(text):
        spellings = [bracketed[1]]
    elif with_port := _WITH_PORT.fullmatch(text):
        spellings = [text, with_port[1]]
    elif ":" in text:
        spellings = [text.removesuffix("/64").removesuffix("/128")]
    else:
        spellings = [text.removesuffix("/32")]
    for spelling in spellings:
        try:
            # Padding is decimal, as in ipfilter.dat, and never octal.
            address = ipaddress.ip_address(_PADDED.sub(_unpadded, spelling))
        except ValueError:
            continue
        if isinstance(address, ipaddress.IPv4Address):
            return f"ip:{address}"
        if ipv4 := _ipv4_in(address, is_range=text.endswith("/64")):
            return f"ip:{ipv4}"
        # One subscriber holds a whole /64, and could otherwise shed a rating at no cost.
        return f"ip:{ipaddress.IPv6Address(int(address) >> 64 << 64)}/64"
    return None


def _unpadded(octets: re.Match[str]) -> str:
    return ".".join(str(int(octet)) for octet in octets[0].split("."))


def _ipv4_in(address: ipaddress.IPv6Address, is_range: bool) -> ipaddress.IPv4Address | None:
    if is_range:
        return address.ipv4_mapped or address.sixtofour
    if address in _NAT64 or (address in _LOCAL_NAT64 and not int(address) >> 32 & 0xFFFF_FFFF):
        return ipaddress.IPv4Address(int(address) & 0xFFFF_FFFF)
    return address.ipv4_mapped or address.sixtofour or (address.teredo or (None, None))[1]
