"""What every way of asking a router has in common."""

import ipaddress
from typing import NamedTuple, Protocol

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import quote
from p2pnode_protocol.scopes import Scope, scope_of

LEASE_SECONDS = 3600  # How long a port stays open after a node that was killed.


class Grant(NamedTuple):
    outside: Endpoint
    seconds: float


class RouterError(Exception):
    def __init__(self, kind: str, words: str) -> None:
        super().__init__(words)
        self.kind = kind  # What it is counted as: "silent", "refused" or "nonsense".


class Asker(Protocol):
    name: str

    async def map(self, wanted_port: int) -> Grant:
        """Make or renew the mapping. Raises `RouterError`."""

    async def unmap(self) -> None:
        """Raises `RouterError`."""


def checked_grant(host: str, port: int, seconds: float) -> Grant:
    try:
        is_sound = scope_of(str(ipaddress.IPv4Address(host))) > Scope.MACHINE
    except ValueError:
        is_sound = False
    if not (is_sound and port and seconds):
        raise RouterError("nonsense", f"it gave {quote(host)}, port {port}, for {seconds:g} s")
    return Grant(Endpoint(host, port), min(seconds, LEASE_SECONDS))
