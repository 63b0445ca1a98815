"""A real node in the testnet's own process."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

import anyio

from p2pnode.errors import ClosedError
from p2pnode.node import Command, Node
from p2pnode.runtime.home import Home
from p2pnode.runtime.opening import open_driver
from p2pnode.runtime.sockets.driver import SocketDriver
from p2pnode.settings import Settings

from .faulty_wire import FaultySurroundings
from .real import RealHost, RealNetwork

T = TypeVar("T")


class TcpHost(RealHost):
    kind = "tcp"

    def __init__(self, network: RealNetwork, node_id: str, home: Home, settings: Settings) -> None:
        super().__init__(network, node_id, home, settings)
        self.node = Node(self)
        self.driver: SocketDriver | None = None
        self._faults = FaultySurroundings(node_id, network.conditions, network.random)
        self._earlier_queries = 0

    async def call(self, command: Command[T]) -> T:
        if self.driver is None:
            raise ClosedError("this node is stopped: start it again")
        return await self.driver.call(command)

    async def live(self, on_ready: Callable[[], None]) -> None:
        settings = dataclasses.replace(self._settings, listen=self.endpoint)
        try:
            async with open_driver(self.home, settings, surroundings=self._faults) as driver:
                self.driver, self.endpoint = driver, driver.endpoint or self.endpoint
                on_ready()
                await anyio.sleep_forever()  # Cancelled tasks drop their sockets without a goodbye.
        finally:
            self._earlier_queries, self.driver = self.count_queries(), None

    def update(self) -> None:
        if self.driver:
            self.driver.io.watch = self._network.watcher
            self._faults.apply(self.driver)

    def count_queries(self) -> int:
        sent = self.driver.io.counters["queries.sent"] if self.driver else 0
        return self._earlier_queries + sent
