"""The servers of `p2pnode run`: the API if it is asked for, and the page once it is."""

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import anyio
from anyio.abc import TaskGroup, TaskStatus

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.scopes import Scope, scope_of

from ..node import Node
from ..runtime.sockets.listening import LOOPBACK
from ..runtime.tasks import background_tasks

if TYPE_CHECKING:
    from .sessions import Sessions


@contextlib.asynccontextmanager
async def open_servers(home: Path, node: Node) -> AsyncIterator["Servers"]:
    async with background_tasks() as tasks:
        yield Servers(home, node, tasks)


class Servers:
    def __init__(self, home: Path, node: Node, tasks: TaskGroup) -> None:
        self._home = home
        self._node = node
        self._tasks = tasks
        self._turn = anyio.Lock()
        self._on_loopback: tuple[str, Sessions] | None = None

    async def serve_api(self, endpoint: Endpoint) -> str:
        """Return its base URL."""
        async with self._turn:
            url, sessions = await self._tasks.start(self._serve, endpoint)
            if scope_of(urlsplit(url).hostname or "") == Scope.MACHINE:
                self._on_loopback = url, sessions
        return str(url)

    async def link_to_page(self) -> str:
        """The API's server has the page if it is on loopback. Otherwise one starts there."""
        async with self._turn:
            served = self._on_loopback or await self._tasks.start(
                self._serve, Endpoint(LOOPBACK, 0)
            )
            self._on_loopback = served
        url, sessions = served
        return sessions.new_link(url)

    async def _serve(
        self, endpoint: Endpoint, *, task_status: TaskStatus[tuple[str, "Sessions"]]
    ) -> None:
        from .server import serve_with_sessions  # A node that serves nothing loads none of it.

        async with serve_with_sessions(self._home, self._node, endpoint) as served:
            task_status.started(served)
            await anyio.sleep_forever()
