"""Where a node is: `HOST:PORT` and `p2pnode://ID@HOST:PORT`."""

import ipaddress
import re
from typing import NamedTuple

from .checks import check_text
from .errors import InputError, quote
from .identity import is_node_id

SCHEME = "p2pnode://"

_ENDPOINT = re.compile(
    r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+(?:%\w{1,15}(?:[.-]\w{1,15})?)?)\]|(?P<host>(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?)):(?P<port>\d{1,5})",
    re.ASCII,
)


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_endpoint(value: object, what: str = "address", *, any_port: bool = False) -> Endpoint:
    """`any_port` allows port 0, which asks the system for a free one."""
    lowest = 0 if any_port else 1
    match = _ENDPOINT.fullmatch(check_text(value, what, 260))
    if match and lowest <= int(match["port"]) <= 65535:
        host = match["ipv6"] or match["host"]
        is_name = not match["ipv6"] and not host.replace(".", "").isdigit()
        if is_name or _is_ip(host):
            return Endpoint(host, int(match["port"]))
    raise InputError(
        f"bad {what} {quote(value)}: give HOST:PORT with a port from {lowest} to 65535, "
        "like 127.0.0.1:7411 or [::1]:7411"
    )


def parse_address(value: object) -> tuple[str, Endpoint | None]:
    """Split a node's address, or a bare id, into its id and where it listens."""
    text = check_text(value, "address", 400)
    if text.lower().startswith(SCHEME):
        text = text[len(SCHEME) :].removesuffix("/")
    node_id, at, endpoint = text.partition("@")
    node_id = node_id.lower()
    if is_node_id(node_id):
        return node_id, parse_endpoint(endpoint) if at else None
    if at or len(node_id) == 56:
        raise InputError(
            f"bad address {quote(value)}: its id is mistyped or cut short; copy it again"
        )
    raise InputError(
        f"bad address {quote(value)}: give {SCHEME}ID@HOST:PORT or a node id, "
        "as `p2pnode status` prints them"
    )


def format_address(node_id: str, endpoint: Endpoint | None) -> str:
    return f"{SCHEME}{node_id}@{endpoint}" if endpoint else node_id


def _is_ip(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
