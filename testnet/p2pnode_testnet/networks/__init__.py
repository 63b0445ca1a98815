"""What a testnet needs of the network under it."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from p2pnode.core import Traffic
from p2pnode.node import Node
from p2pnode.settings import Settings

from .conditions import Conditions


class Network(Protocol):
    """Nodes are known here by their ids."""

    kind: str
    conditions: Conditions

    @property
    def now(self) -> float: ...

    @property
    def queries(self) -> int: ...

    async def add(self, key: bytes, settings: Settings, name: str) -> Node:
        """Start a new node. The handle stays good when the node is stopped and started."""

    def is_running(self, node_id: str) -> bool: ...

    def pid(self, node_id: str) -> int | None:
        """Of a node that has a process of its own."""

    def home(self, node_id: str) -> Path: ...

    async def stop(self, node_id: str) -> None: ...

    async def start(self, node_id: str) -> None: ...

    async def move(self, node_id: str) -> None:
        """Give a node a new address. Its connections break, and the old address leads nowhere."""

    async def advance(self, seconds: float) -> None: ...

    async def settle(self, node_id: str | None = None) -> None:
        """Bring up every possible link, at least of this node, and deliver what is under way."""

    async def apply_conditions(self) -> None:
        """Act on a change of `conditions`."""

    def watch(self, watcher: Callable[[Traffic], None] | None) -> None: ...
