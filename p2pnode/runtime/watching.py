"""Watching where the node is, as its machine changes networks and its router changes address."""

import contextlib
import ipaddress
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NoReturn

import anyio

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.scopes import Scope, scope_of

from ..core import Whereabouts
from ..settings import Settings
from .router.mapping import Mapping, askers_of
from .sockets.interfaces import Interface, read_gateway, read_interfaces
from .sockets.listening import Listening, is_wildcard
from .threads import in_thread

_LOOK_SECONDS = 5.0
_IPV6_ADDRESSES = 2  # A machine may have many, and they would crowd out the rest.


class Watcher:
    """Owns what was last seen of the interfaces, and the mapping on the router."""

    def __init__(
        self,
        identity: Identity,
        settings: Settings,
        listening: Listening | None,
        counters: Counter[str],
    ) -> None:
        self._identity = identity
        self._settings = settings
        self._bound = listening.bound if listening else None
        self._versions = listening.versions if listening else ()
        self._counters = counters
        self._interfaces: Sequence[Interface] = ()
        self._gateway: str | None = None
        self._mapped: tuple[str, str] | None = None  # The gateway, and our host behind it.
        self._mapping: Mapping | None = None
        self._router: str | None = None
        self.settled = anyio.Event()  # Once the router has first answered, or failed to.

    def look(self) -> None:
        with contextlib.suppress(OSError, ImportError):  # Out of descriptors, say.
            self._interfaces = read_interfaces()
            bound = self._bound
            if self._settings.public or (bound and is_wildcard(bound)):
                self._gateway = read_gateway()

    def whereabouts(self) -> Whereabouts:
        settings, bound = self._settings, self._bound
        outside = self._mapping.outside if self._mapping else None
        endpoints = [Endpoint(host, bound.port) for host in self._hosts()] if bound else []
        endpoints = [outside, *endpoints] if outside else endpoints
        endpoints.sort(key=lambda endpoint: -scope_of(endpoint.host))
        port = (outside or bound or Endpoint("", 0)).port
        return Whereabouts(
            endpoints=(settings.advertise,) if settings.advertise else tuple(endpoints),
            networks=tuple(interface.network for interface in self._interfaces),
            hosts=tuple(interface.host for interface in self._interfaces),
            outside_port=port if settings.public and not settings.advertise else None,
            router=self._router,
            is_mapped=outside is not None,
            is_settled=self.settled.is_set() or not settings.public,
        )

    async def watch(self, on_change: Callable[[Whereabouts], None]) -> NoReturn:
        told = self.whereabouts()
        try:
            while True:
                if self._settings.public:
                    await self._keep_mapped()
                self.settled.set()
                if told != (told := self.whereabouts()):
                    on_change(told)
                due = self._mapping.due - time.time() if self._mapping else _LOOK_SECONDS
                await anyio.sleep(max(min(due, _LOOK_SECONDS), 0.0))
                await in_thread(self.look)
        finally:
            if self._mapping:
                await self._mapping.remove()

    def _hosts(self) -> list[str]:
        """That the node listens on: the one by the default route first."""
        bound = self._bound
        assert bound is not None
        if not is_wildcard(bound):
            return [bound.host]
        interfaces = sorted(self._interfaces, key=lambda one: not self._leads_out(one))
        v4, v6 = (
            [one.host for one in interfaces if one.network.version == version] for version in (4, 6)
        )
        v6.sort(key=lambda host: -scope_of(host))
        hosts = {4: v4, 6: v6[:_IPV6_ADDRESSES]}
        return [host for version in self._versions for host in hosts[version]]

    def _leads_out(self, interface: Interface) -> bool:
        return bool(self._gateway and ipaddress.ip_address(self._gateway) in interface.network)

    async def _keep_mapped(self) -> None:
        hosts, gateway, bound = self._hosts(), self._gateway, self._bound
        inside = next(
            (i.host for i in self._interfaces if self._leads_out(i) and i.host in hosts), ""
        )
        wanted = (gateway, inside) if gateway and inside and scope_of(inside) == Scope.LAN else None
        if wanted != self._mapped:
            # The old mapping is left to expire: here, that router's address may be a stranger's.
            self._mapped, self._mapping = wanted, None
            if wanted and bound:
                nonce = self._identity.derive(f"p2pnode/1 PCP {wanted} {bound.port}", 12)
                askers = askers_of(wanted[0], Endpoint(inside, bound.port), nonce)
                self._mapping = Mapping(askers, bound.port, self._counters)
        if mapping := self._mapping:
            if not 0 < mapping.due - time.time() <= 3600:  # Or the clock has been set back.
                await mapping.renew()
            self._router = mapping.report
        elif any(scope_of(host) == Scope.INTERNET and ":" not in host for host in hosts):
            self._router = None  # It needs none.
        else:
            self._router = "there is none: this address has no default route"
