"""Nodes with real homes and real sockets on loopback, in this process or each in its own."""

import contextlib
import os
import re
import socket
import sys
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from random import Random

import anyio
from anyio.abc import TaskGroup, TaskStatus

from p2pnode.core import Traffic
from p2pnode.errors import ClosedError
from p2pnode.node import Node
from p2pnode.runtime.home import Home
from p2pnode.runtime.tasks import background_tasks, gather
from p2pnode.settings import Settings
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.limits import DAY

from .conditions import Conditions

_ROUND_SECONDS = 30.0  # The longest that a round of settling waits for a peer.
_SILENCE_SECONDS = 1.0  # The same, for a node with a link that loses everything.
_HANDSHAKE_TRIPS = 8
_NEWS = ("follow.news", "addresses.learnt", "addresses.passed-on")


class RealHost(ABC):
    """One node across its restarts, on the same port until it is moved."""

    kind: str
    node: Node
    pid: int | None = None

    def __init__(self, network: "RealNetwork", node_id: str, home: Home, settings: Settings):
        self.id = node_id
        self.home = home
        self.endpoint = Endpoint("127.0.0.1", 0)
        self.is_running = False
        self.follows = settings.follow
        self._network = network
        self._settings = settings
        self._switch = anyio.Lock()

    @abstractmethod
    async def live(self, on_ready: Callable[[], None]) -> None:
        """Run the node. When cancelled, it must end without a word to its peers."""

    @abstractmethod
    def update(self) -> None:
        """Put the network's conditions and its watcher into effect."""

    @abstractmethod
    def count_queries(self) -> int:
        """Over all of its lives."""

    async def start(self, tasks: TaskGroup) -> None:
        async with self._switch:
            if not self.is_running:
                self._life, self._stopped = anyio.CancelScope(), anyio.Event()
                await tasks.start(self._run)

    async def stop(self) -> None:
        async with self._switch:
            if self.is_running:
                self.count_queries()
                self._life.cancel()
                await self._stopped.wait()

    async def _run(self, task_status: TaskStatus[None]) -> None:
        def on_ready() -> None:
            self.is_running = True
            self.update()
            task_status.started()

        try:
            with self._life:
                await self.live(on_ready)
        finally:
            self.is_running = False
            self._stopped.set()


class RealNetwork:
    def __init__(
        self, host_type: type[RealHost], folder: Path, tasks: TaskGroup, seed: int
    ) -> None:
        self.kind = host_type.kind
        self.conditions = Conditions()
        self.folder = folder
        self.is_temporary = False
        self.random = Random(seed)
        self.watcher: Callable[[Traffic], None] | None = None
        self.unsorted: list[tuple[float, Traffic]] = []  # From other processes, with when it left.
        self.hosts: dict[str, RealHost] = {}
        self._host_type = host_type
        self._tasks = tasks
        self._starting = anyio.Semaphore(2 * (os.cpu_count() or 1))
        self._has_moved = False
        self._folder_names: set[str] = set()
        self._held_ports: dict[str, socket.socket] = {}

    @property
    def now(self) -> float:
        return time.time() + self.conditions.clock_offset

    @property
    def queries(self) -> int:
        return sum(host.count_queries() for host in self.hosts.values())

    async def add(self, key: bytes, settings: Settings, name: str) -> Node:
        node_id = Identity(key).id
        # Some file systems take `A` and `a` for one name.
        if not re.fullmatch(r"\w[\w-]{0,39}", name, re.ASCII) or name.lower() in self._folder_names:
            name = node_id[:12]
        self._folder_names.add(name.lower())
        home = Home(self.folder / name)
        await anyio.to_thread.run_sync(home.write_key, key)
        host = self.hosts[node_id] = self._host_type(self, node_id, home, settings)
        await self.start(node_id)
        return host.node

    def is_running(self, node_id: str) -> bool:
        return self.hosts[node_id].is_running

    def pid(self, node_id: str) -> int | None:
        return self.hosts[node_id].pid

    def home(self, node_id: str) -> Path:
        return self.hosts[node_id].home.path

    async def stop(self, node_id: str) -> None:
        host = self.hosts[node_id]
        await host.stop()
        if node_id not in self._held_ports:
            # Bound but deaf: dials are refused, and no other program gets the port meanwhile.
            held = self._held_ports[node_id] = socket.socket()
            held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            with contextlib.suppress(OSError):
                held.bind(host.endpoint)

    async def start(self, node_id: str) -> None:
        async with self._starting:
            with contextlib.ExitStack() as release:
                if held := self._held_ports.pop(node_id, None):
                    release.enter_context(held)
                if sys.platform != "linux":  # Only Linux lets the node listen beside it.
                    release.close()
                await self.hosts[node_id].start(self._tasks)

    async def move(self, node_id: str) -> None:
        host = self.hosts[node_id]
        was_running = host.is_running
        await self.stop(node_id)
        self._held_ports[f"{node_id} {host.endpoint}"] = self._held_ports.pop(node_id)
        host.endpoint, self._has_moved = host.endpoint._replace(port=0), True
        if was_running:
            await self.start(node_id)

    async def advance(self, seconds: float) -> None:
        self.conditions.clock_offset += seconds
        await self.apply_conditions()

    async def settle(self, node_id: str | None = None) -> None:
        """A round that changes no link and brings no news has flushed every link, both ways."""
        is_local = not any(map(self._has_news, self.hosts.values()))
        hosts = [self.hosts[node_id]] if node_id and is_local else list(self.hosts.values())
        before, links = None, await gather([self._reach_peers(host) for host in hosts])
        while links != before:
            before, links = links, await gather([self._reach_peers(host) for host in hosts])

    async def apply_conditions(self) -> None:
        self._update()
        await anyio.lowlevel.checkpoint()

    def watch(self, watcher: Callable[[Traffic], None] | None) -> None:
        before, self.watcher = self.watcher, watcher
        self._update()
        collected, self.unsorted = sorted(self.unsorted), []
        if before:
            for _, traffic in collected:
                before(traffic)

    def release_ports(self) -> None:
        while self._held_ports:
            self._held_ports.popitem()[1].close()

    def _update(self) -> None:
        for host in self.hosts.values():
            if host.is_running:
                host.update()

    def _has_news(self, host: RealHost) -> bool:
        """Whether what one link brings can set off messages on others."""
        return bool(host.follows or self._has_moved or self.conditions.unreachable)

    async def _reach_peers(self, host: RealHost) -> list[int]:
        shapes = [shape for pair, shape in self.conditions.shapes.items() if host.id in pair]
        is_silenced = any(loss == 1 for _, loss in shapes)
        handshake = _HANDSHAKE_TRIPS * max((delay for delay, _ in shapes), default=0.0)
        seconds = min((_SILENCE_SECONDS if is_silenced else _ROUND_SECONDS) + handshake, DAY)
        try:
            found = [int(peer.connected) for peer in await host.node.reach_peers(seconds)]
            if self._has_news(host):
                counters = (await host.node.status()).counters
                found += [counters.get(name, 0) for name in _NEWS]
            return found
        except ClosedError:
            return []


@contextlib.asynccontextmanager
async def open_real_network(
    host_type: type[RealHost],
    seed: int,
    start_time: float | None,
    folder: str | os.PathLike[str] | None,
) -> AsyncIterator[RealNetwork]:
    with contextlib.ExitStack() as stack:
        if folder is None:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="p2pnode-")))
        elif (path := Path(folder).absolute()).exists() and not _is_empty_folder(path):
            raise InputError(f"{quote(str(path))} is not an empty folder: give one, or a new name")
        async with background_tasks() as tasks:
            network = RealNetwork(host_type, path, tasks, seed)
            network.is_temporary = folder is None
            stack.callback(network.release_ports)
            if start_time is not None:
                network.conditions.clock_offset = start_time - time.time()
            yield network


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())
