"""UPnP, through `miniupnpc`. Its calls block, and it raises bare `Exception`."""

import math
import secrets
import time
from collections.abc import Callable
from typing import Any, TypeVar

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import quote

from ...extras import install_command
from ..threads import in_thread
from .grants import LEASE_SECONDS, Grant, RouterError, checked_grant

T = TypeVar("T")

_SEARCH_MILLISECONDS = 500  # For each of four kinds of device.
_PORTS_TRIED = 4


class Upnp:
    name = "UPnP"

    def __init__(self, inside: Endpoint) -> None:
        self._inside = inside
        self._device: Any = None
        self._port = 0
        self._leased = -math.inf

    async def map(self, wanted_port: int) -> Grant:
        return await self._in_thread(lambda: self._map(wanted_port))

    async def unmap(self) -> None:
        if self._device and self._port:
            await self._in_thread(lambda: self._device.deleteportmapping(self._port, "TCP"))

    async def _in_thread(self, work: Callable[[], T]) -> T:
        try:
            return await in_thread(work, abandon_on_cancel=True)
        except RouterError:
            raise
        except Exception as error:
            self._device = None  # It may have restarted, and be at another address now.
            raise RouterError("refused", f"it refused ({quote(str(error))})") from error

    def _map(self, wanted_port: int) -> Grant:
        device = self._device = self._device or self._find()
        host = device.externalipaddress()
        checked_grant(host, wanted_port, LEASE_SECONDS)
        # Some routers write each request to flash, so one that stands is left for half its lease.
        is_fresh = time.time() - self._leased < LEASE_SECONDS / 2
        if not (
            is_fresh
            and (device.getspecificportmapping(self._port, "TCP") or ())[:2] == self._inside
        ):
            self._port, self._leased = self._add(device, wanted_port), time.time()
        return checked_grant(host, self._port, LEASE_SECONDS)

    def _find(self) -> Any:
        try:
            import miniupnpc
        except ImportError:
            raise RouterError("silent", f"not tried: `{install_command('upnp')}` adds it") from None
        device = miniupnpc.UPnP(self._inside.host, None, _SEARCH_MILLISECONDS)
        try:
            device.discover()
            device.selectigd()
        except Exception:  # Its text is "Success" when nothing answers.
            raise RouterError("silent", "no answer") from None
        return device

    def _add(self, device: Any, port: int) -> int:
        lease, tries = LEASE_SECONDS, _PORTS_TRIED
        while True:
            try:
                device.addportmapping(port, "TCP", *self._inside, "p2pnode", "", lease)
                return port
            except Exception as error:
                if str(error) == "OnlyPermanentLeasesSupported" and lease:
                    lease = 0
                elif str(error) == "ConflictInMappingEntry" and (tries := tries - 1):
                    port = 20_000 + secrets.randbelow(40_000)
                else:
                    raise
