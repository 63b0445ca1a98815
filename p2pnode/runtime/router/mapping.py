"""Getting a port from the router by whichever protocol it speaks, keeping it, and giving it up."""

import contextlib
import logging
import math
import time
from collections import Counter
from collections.abc import Sequence

import anyio

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.scopes import Scope, scope_of

from . import datagrams
from .grants import Asker, RouterError
from .upnp import Upnp

log = logging.getLogger("p2pnode")

# Far within any lease: a renewal also shows a new outside address, and mends a router's restart.
_RENEWAL_SECONDS = 30.0
_FIRST_RETRY, _LAST_RETRY = 15.0, 600.0
_REMOVAL_SECONDS = 2.0


def askers_of(gateway: str, inside: Endpoint, nonce: bytes) -> list[Asker]:
    router = Endpoint(gateway, datagrams.PORT)
    return [datagrams.Pcp(router, inside, nonce), datagrams.NatPmp(router, inside), Upnp(inside)]


class Mapping:
    """Owns one port on one router."""

    def __init__(self, askers: Sequence[Asker], port: int, counters: Counter[str]) -> None:
        self._askers = askers
        self._wanted = port
        self._counters = counters
        self._granter: Asker | None = None
        self._expires = -math.inf
        self._retry = _FIRST_RETRY
        self.outside: Endpoint | None = None
        self.report = ""
        self.due = -math.inf  # These two are Unix times, which pass while a laptop sleeps.

    async def renew(self) -> None:
        failures = []
        for asker in sorted(self._askers, key=lambda asker: asker is not self._granter):
            try:
                self.outside, seconds = await asker.map(self._wanted)
            except RouterError as error:
                self._counters[f"router.{error.kind}"] += 1
                failures.append(f"{asker.name}: {error}")
                continue
            self._counters["router.granted"] += 1
            self._granter, self._wanted, self._retry = asker, self.outside.port, _FIRST_RETRY
            self._expires = time.time() + seconds
            self.due = time.time() + max(min(seconds / 2, _RENEWAL_SECONDS), 1.0)
            report = f"it forwards {self.outside} to this node, by {asker.name}"
            if scope_of(self.outside.host) == Scope.INTERNET:
                self._tell(logging.INFO, report)
            else:
                self._tell(logging.WARNING, f"{report}, but is itself behind another router")
            return
        self.due, self._retry = time.time() + self._retry, min(2 * self._retry, _LAST_RETRY)
        if self._expires > time.time():  # One renewal may fail, and the port still be open.
            self.due = min(self.due, self._expires)
        else:
            self.outside = None
            self._tell(logging.WARNING, f"it gave no port ({'; '.join(failures)})")

    async def remove(self) -> None:
        if self._granter and self.outside:
            with (
                anyio.move_on_after(_REMOVAL_SECONDS, shield=True),
                contextlib.suppress(RouterError),
            ):
                await self._granter.unmap()
        self.outside = None

    def _tell(self, level: int, report: str) -> None:
        if report != self.report:
            self.report = report
            log.log(level, "the router: %s", report)
