"""One line of a published blocklist: `.p2p`, `ipfilter.dat`, CIDR or a bare address."""

import ipaddress
import re
from enum import Enum

from p2pnode_protocol.subjects import canonical_subject, plain_text

from .ranges import IPV4_END, Span, span_of


class Skipped(Enum):
    COMMENT = 0  # Or a blank line.
    ALLOWED = 1  # By its level.
    NO_HOST = 2


_MOST_BLOCKED_LEVEL = 127
# Half of all hosts' addresses on one line is a mistake, and would cut a client off.
_HALF_OF_IPV4, _HALF_OF_IPV6 = 2**31, 2**60
_IPV6_HOSTS = 2**61, 2**62  # 2000::/3, in /64s.
_V4 = r"(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})"
_DASH = r"\s*[-\u2010-\u2015\u2212\ufffd]\s*"  # The last is an en dash in another code page.
# Nearly every line of a large list is one of these two.
_DAT = re.compile(rf"{_V4}{_DASH}{_V4}\s*(?:,\s*(\d{{1,3}})\s*(?:,|$)|$)", re.ASCII)
_P2P = re.compile(rf":{_V4}-{_V4}$", re.ASCII)
_CIDR = re.compile(rf"{_V4}(?:/(\d\d?))?$", re.ASCII)
_ADDRESS = r"[0-9A-Fa-f:.]{2,45}"
_PLAIN = re.compile(
    rf"""(?P<first>{_ADDRESS})(?:{_DASH}(?P<last>{_ADDRESS})|/(?P<mask>[\d.]{{1,15}}))?\s*
    (?:$ | [\#;] | //
    | ,\s*(?:$ | (?P<level>\d{{1,3}})\s*, | (?P<padded>\d{{3}})$)
    | (?<=\s)(?P<count>\d+)$)""",  # Some lists add how many others have the address.
    re.ASCII | re.VERBOSE,
)
_LABELLED = re.compile(rf"(?P<first>[0-9A-Fa-f:.\s]*?){_DASH}(?P<last>{_ADDRESS})$", re.ASCII)
_PADDING = re.compile(r"(?<![^.:])0{1,2}(?=\d+(?:\.|$))(?!\d*:)")
_TAIL_LETTERS = 110  # Two addresses and a dash.

_Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def read_line(line: str) -> Span | Skipped | None:
    """None if it names no address. The line is trimmed."""
    if not line or line.startswith(("#", "//", ";")):
        return Skipped.COMMENT
    if match := _DAT.match(line) or _P2P.search(line[-32:]):
        a, b, c, d, e, f, g, h = map(int, match.groups()[:8])
        if a | b | c | d | e | f | g | h > 255:
            return None
        level = match[9] if match.re is _DAT else None
        return _checked(a << 24 | b << 16 | c << 8 | d, e << 24 | f << 16 | g << 8 | h, level)
    if match := _CIDR.match(line):
        a, b, c, d, bits = map(int, match.groups("32"))
        if a | b | c | d > 255 or bits > 32:
            return None
        hosts = (1 << 32 - bits) - 1
        first = (a << 24 | b << 16 | c << 8 | d) & ~hosts
        return _checked(first, first | hosts, None)
    line = plain_text(line).replace('"', "").strip("\x1a \t")
    if not line or line[0] == "#":
        return Skipped.COMMENT
    plain, labelled = _read_plain(line), _read_labelled(line)
    if (
        type(plain) is tuple and type(labelled) is tuple
    ):  # A label such as "DE" looks like an IPv6 group.
        return max(plain, labelled)
    return plain or labelled


def is_only_a_blocklists(line: str) -> bool:
    """Whether no rating file would have this line, as it may have an address and a number."""
    match = _PLAIN.match(line)
    is_rating = match and not match["last"] and (match["count"] or match["level"] or ";" in line)
    return not is_rating and read_line(line) not in (None, Skipped.COMMENT)


def _checked(first: int, last: int, level: str | None) -> Span | Skipped | None:
    if level and int(level) > _MOST_BLOCKED_LEVEL:
        return Skipped.ALLOWED
    return (first, last) if 0 < last - first + 1 < _HALF_OF_IPV4 else None


def _read_plain(line: str) -> Span | Skipped | None:
    match = _PLAIN.match(line)
    if not match or (first := _address(match["first"])) is None:
        return None
    last = _address(match["last"]) if match["last"] else first
    if mask := match["mask"]:
        try:
            network = ipaddress.ip_network(f"{first}/{mask}", strict=False)
        except ValueError:
            return None
        first, last = network[0], network[-1]
    return None if last is None else _between(first, last, match["level"] or match["padded"])


def _read_labelled(line: str) -> Span | Skipped | None:
    """A label may hold colons and hex digits, so the nearest reading of the first address wins."""
    match = _LABELLED.search(line[-_TAIL_LETTERS:])
    if not match or (last := _address(match["last"])) is None:
        return None
    text, last = match["first"], _unmapped(last)
    readings = (_address(text[at + 1 :].strip()) for at, letter in enumerate(text) if letter == ":")
    firsts = [_unmapped(one) for one in readings if one]
    fitting = [int(one) for one in firsts if one.version == last.version and int(one) <= int(last)]
    return _between(type(last)(max(fitting)), last, None) if fitting else None


def _address(text: str) -> _Address | None:
    try:  # Padding is decimal, and never octal.
        return ipaddress.ip_address(_PADDING.sub("", text) if "." in text else text)
    except ValueError:
        return None


def _unmapped(address: _Address) -> _Address:
    return (address.ipv4_mapped or address) if address.version == 6 else address


def _between(first: _Address, last: _Address, level: str | None) -> Span | Skipped | None:
    first, last = _unmapped(first), _unmapped(last)
    if first.version != last.version or int(first) > int(last):
        return None
    if first.version == 4:
        return _checked(int(first), int(last), level)
    if level and int(level) > _MOST_BLOCKED_LEVEL:
        return Skipped.ALLOWED
    low, high = int(first) >> 64, int(last) >> 64
    if min(high + 1, _IPV6_HOSTS[1]) - max(low, _IPV6_HOSTS[0]) >= _HALF_OF_IPV6:
        return None
    if low >> 48 in (0x64, 0x2002) or low >> 32 == 0x2001_0000:  # It may stand for IPv4.
        subjects = [canonical_subject(str(end))[3:] for end in (first, last)]
        if subjects[0] == subjects[1] and "/" not in subjects[0]:
            return span_of(ipaddress.ip_network(subjects[0]))
    return (max(low, IPV4_END), high) if high >= IPV4_END else Skipped.NO_HOST
