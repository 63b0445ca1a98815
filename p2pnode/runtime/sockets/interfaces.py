"""This machine's addresses, and its router's. Finding them out sends nothing."""

import contextlib
import ipaddress
import re
import socket
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from p2pnode_protocol.scopes import Network, Scope, scope_of

_ROUTES = Path("/proc/net/route")
_VIA_GATEWAY = 0x3  # The route's flags: up, and through a gateway.


class Interface(NamedTuple):
    host: str
    network: Network


def read_interfaces() -> list[Interface]:
    """Those that another machine could dial. Raises `OSError`."""
    import psutil

    found, states = [], psutil.net_if_stats()
    for name, addresses in sorted(psutil.net_if_addrs().items()):
        for family, host, mask, *_ in addresses if name not in states or states[name].isup else ():
            if family in (socket.AF_INET, socket.AF_INET6) and scope_of(host) > Scope.MACHINE:
                bits = int(ipaddress.ip_address(mask)).bit_count() if mask else None
                network = ipaddress.ip_network(f"{host}/{bits}" if bits else host, strict=False)
                found.append(Interface(host, network))
    return found


def read_gateway() -> str | None:
    """The next hop of the default IPv4 route."""
    with contextlib.suppress(OSError, ValueError, subprocess.SubprocessError):
        if sys.platform == "linux":
            return gateway_in_table(_ROUTES.read_text())
        command = ["/sbin/route", "-n", "get", "default"]
        return gateway_in_report(subprocess.check_output(command, text=True, timeout=2))
    return None


def gateway_in_table(table: str) -> str | None:
    routes = []
    for line in table.splitlines()[1:]:
        _, destination, gateway, flags, _, _, metric, mask, *_ = line.split()
        if int(destination + mask, 16) == 0 and int(flags, 16) & _VIA_GATEWAY == _VIA_GATEWAY:
            routes.append((int(metric), int(gateway, 16).to_bytes(4, sys.byteorder)))
    return str(ipaddress.IPv4Address(min(routes)[1])) if routes else None


def gateway_in_report(report: str) -> str | None:
    match = re.search(r"^\s*gateway: ([\d.]+)$", report, re.MULTILINE)
    return str(ipaddress.IPv4Address(match[1])) if match else None
