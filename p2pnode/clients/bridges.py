"""Keeping a bridge running for each client that the home has, as clients come and go."""

import contextlib
import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import NoReturn

import anyio

from p2pnode_protocol.errors import Error

from .. import blocking
from ..node import Node
from ..results import Client
from ..runtime.tasks import background_tasks
from .bridge import Bridge
from .records import all_records

log = logging.getLogger("p2pnode")

_LOOK_SECONDS = 1.0
_STOP_SECONDS = 3.0  # For a bridge to rate what it has proved. It may be stuck in a call.


@contextlib.asynccontextmanager
async def serve_clients(
    home: Path, node: Node, show: Callable[[tuple[Client, ...]], None]
) -> AsyncIterator[None]:
    """Bans stay in place when it ends, and are taken up again by the next."""
    async with blocking.for_threads(node, home) as shared:
        bridges = _Bridges(node, shared, show)
        try:
            async with background_tasks() as tasks:
                tasks.start_soon(bridges.keep)
                yield
        finally:
            await bridges.stop()


class _Bridges:
    def __init__(
        self, node: Node, shared: blocking.Node, show: Callable[[tuple[Client, ...]], None]
    ) -> None:
        self._node = node
        self._shared = shared
        self._show = show
        self._bridges: dict[str, tuple[Bridge, object]] = {}  # With its settings' version.
        self._interests: Counter[str] = Counter()

    async def keep(self) -> NoReturn:
        while True:
            with contextlib.suppress(OSError, RuntimeError):  # Out of descriptors or threads.
                self._follow_records()
            self._show(tuple(bridge.state for bridge, _ in self._bridges.values()))
            await self._keep_interests()
            await anyio.sleep(_LOOK_SECONDS)

    async def stop(self) -> None:
        for bridge, _ in self._bridges.values():
            bridge.stop()
        with anyio.move_on_after(_STOP_SECONDS, shield=True):
            while any(bridge.is_running for bridge, _ in self._bridges.values()):
                await anyio.sleep(0.01)

    def _follow_records(self) -> None:
        records = {record.name: record for record in all_records(self._shared.home)}
        versions = {name: record.version() for name, record in records.items()}
        for name, (bridge, version) in list(self._bridges.items()):
            if versions.get(name) != version:
                self._bridges.pop(name)
                bridge.stop()
        for name in records.keys() - self._bridges.keys():
            bridge = Bridge(self._shared, records[name])
            bridge.start()
            self._bridges[name] = bridge, versions[name]

    async def _keep_interests(self) -> None:
        """Clients with no public torrents leave what the user has set, until they have had some."""
        known = [b.interests for b, _ in self._bridges.values() if b.interests is not None]
        counts = sum(map(Counter, known), Counter[str]())
        if known and counts != self._interests:
            self._interests = counts
            try:
                await self._node.set_interests(counts)
            except Error as error:
                log.warning("cannot set the interests: %s", error)
