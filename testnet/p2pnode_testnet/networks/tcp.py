"""Real nodes in one process: sockets on loopback, and SQLite in a temporary folder."""

import contextlib
import dataclasses
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from random import Random
from typing import TypeVar

import anyio
from anyio.abc import TaskGroup

from p2pnode.core.context import Traffic
from p2pnode.core.core import Core
from p2pnode.errors import ClosedError
from p2pnode.home import Home
from p2pnode.node import Command, Node
from p2pnode.settings import Settings
from p2pnode.sockets.driver import SocketDriver
from p2pnode.sockets.opening import open_driver
from p2pnode.tasks import background_tasks
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.identity import Identity

from .conditions import Conditions
from .faulty_wire import FaultySurroundings
from .settling import settle_nodes

T = TypeVar("T")


class TcpHost:
    """One node across its restarts, always on the port that it first got."""

    def __init__(
        self, node_id: str, home: Home, settings: Settings, faults: FaultySurroundings
    ) -> None:
        self.id = node_id
        self.endpoint: Endpoint | None = Endpoint("127.0.0.1", 0)
        self.faults = faults
        self.driver: SocketDriver | None = None
        self.queries_before = 0
        self._home = home
        self._settings = settings

    async def call(self, command: Command[T]) -> T:
        if self.driver is None:
            raise ClosedError("this node is stopped: start it again")
        return await self.driver.call(command)

    async def start(self, tasks: TaskGroup) -> None:
        self._life, self._stopped = anyio.CancelScope(), anyio.Event()
        await tasks.start(self._run)

    async def stop(self) -> None:
        if self.driver:
            self._life.cancel()  # Cancelled tasks drop their sockets without a goodbye.
            await self._stopped.wait()

    async def _run(self, task_status: anyio.abc.TaskStatus[None]) -> None:
        settings = dataclasses.replace(self._settings, listen=self.endpoint)
        try:
            with self._life:
                async with open_driver(self._home, settings, surroundings=self.faults) as driver:
                    self.driver, self.endpoint = driver, driver.endpoint
                    task_status.started()
                    await anyio.sleep_forever()
        finally:
            if self.driver:
                self.queries_before += self.driver.core.io.counters["queries.sent"]
            self.driver = None
            self._stopped.set()


class TcpNetwork:
    def __init__(self, folder: Path, tasks: TaskGroup, seed: int, start_time: float | None) -> None:
        self.conditions = Conditions()
        self._folder = folder
        self._tasks = tasks
        self._random = Random(seed)
        self._clock_offset = 0.0 if start_time is None else start_time - time.time()
        self._hosts: dict[str, TcpHost] = {}
        self._watcher: Callable[[Traffic], None] | None = None

    @property
    def now(self) -> float:
        return time.time() + self._clock_offset

    @property
    def queries(self) -> int:
        before = sum(host.queries_before for host in self._hosts.values())
        return before + sum(core.io.counters["queries.sent"] for core in self._cores())

    async def add(self, key: bytes, settings: Settings) -> Node:
        node_id = Identity(key).id
        home = Home(self._folder / node_id[:12])
        await anyio.to_thread.run_sync(home.write_key, key)
        faults = FaultySurroundings(node_id, self.conditions, self._random)
        faults.clock_offset = self._clock_offset
        host = self._hosts[node_id] = TcpHost(node_id, home, settings, faults)
        await self.start(node_id)
        return Node(host)

    async def stop(self, node_id: str) -> None:
        await self._hosts[node_id].stop()

    async def start(self, node_id: str) -> None:
        host = self._hosts[node_id]
        if host.driver is None:
            await host.start(self._tasks)
            self.watch(self._watcher)

    async def advance(self, seconds: float) -> None:
        await anyio.lowlevel.checkpoint()
        self._clock_offset += seconds
        for host in self._hosts.values():
            host.faults.clock_offset += seconds

    async def settle(self, node_id: str | None = None) -> None:
        hosts = [self._hosts[node_id]] if node_id else self._hosts.values()
        await settle_nodes([Node(host) for host in hosts if host.driver])

    async def apply_conditions(self) -> None:
        await anyio.lowlevel.checkpoint()
        for host in self._hosts.values():
            if host.driver:
                host.faults.drop_cut_links(host.driver)

    def watch(self, watcher: Callable[[Traffic], None] | None) -> None:
        self._watcher = watcher
        for core in self._cores():
            core.io.watch = watcher

    def _cores(self) -> list[Core]:
        return [host.driver.core for host in self._hosts.values() if host.driver]


@contextlib.asynccontextmanager
async def open_tcp_network(seed: int, start_time: float | None) -> AsyncIterator[TcpNetwork]:
    with tempfile.TemporaryDirectory(prefix="p2pnode-") as folder:
        async with background_tasks() as tasks:
            yield TcpNetwork(Path(folder), tasks, seed, start_time)
