"""`open_testnet`: named nodes on any kind of network, with links, time and faults."""

import contextlib
import hashlib
import os
from collections.abc import AsyncIterator, Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any

import anyio

from p2pnode.core import Traffic, as_peer_name
from p2pnode.node import Node
from p2pnode.runtime.cancelling import hosted, raise_if_cancelled
from p2pnode.runtime.tasks import gather
from p2pnode.settings import Settings, check_settings
from p2pnode_protocol import limits
from p2pnode_protocol.checks import check_flag, check_integer, check_number
from p2pnode_protocol.errors import InputError, quote

from . import Network
from .process import ProcessHost
from .real import open_real_network
from .tcp import TcpHost
from .traced import open_traced_network
from .virtual import VirtualNetwork

VIRTUAL_START = 1_767_225_600.0  # 1 January 2026.

_Path = str | os.PathLike[str]


class UnknownNodeError(InputError, KeyError):
    __str__ = InputError.__str__  # KeyError's would put the message in quotes.


class Testnet:
    """A name can be anything with a text form: `net[3]` is `net["3"]`."""

    __test__ = False  # Or pytest collects it wherever it is imported.

    def __init__(self, network: Network, seed: int, settings: dict[str, Any]) -> None:
        self.seed = seed
        self.network = network.kind
        self._network = network
        self._settings = settings
        self._nodes: dict[str, Node] = {}
        self._names: dict[str, str] = {}
        self._consults: set[tuple[str, str]] = set()
        self._turn = anyio.Lock()  # Keeps background dealings out of a question that is watched.
        self._watchers: list[list[Traffic]] = []

    def __getitem__(self, name: Hashable) -> Node:
        try:
            return self._nodes[str(name)]
        except KeyError:
            known = quote(self.names)
            raise UnknownNodeError(f"no node is named {quote(name)}: use one of {known}") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._nodes)

    def __len__(self) -> int:
        return len(self._nodes)

    def __contains__(self, name: Hashable) -> bool:
        return str(name) in self._nodes

    @property
    def names(self) -> list[str]:
        return list(self._nodes)

    @property
    def now(self) -> float:
        return self._network.now

    @property
    def queries(self) -> int:
        """Query messages sent so far, by all nodes."""
        return self._network.queries

    def name_of(self, node_id: str) -> str:
        """The name of the node with this id, or the id itself if it is not in this testnet."""
        return self._names.get(node_id, node_id)

    def home(self, name: Hashable) -> Path:
        """A real node's folder, for `p2pnode --home`."""
        return self._network.home(self[name].id)

    def is_running(self, name: Hashable) -> bool:
        return self._network.is_running(self[name].id)

    async def add(self, name: Hashable, *, reachable: bool = True, **settings: Any) -> Node:
        """Start one more node. Its key follows from the seed and its name.

        One that is not `reachable` is behind NAT: it can dial, but not be dialled.
        """
        await raise_if_cancelled()
        check_flag(reachable, "reachable")
        await self._add([name], settings)
        if not reachable:
            await self._set_reachable(self[name].id, False)
        return self[name]

    async def move(self, name: Hashable, reachable: bool | None = None) -> None:
        """Give a node a new address, behind NAT or not, or as before. Its connections break."""
        await raise_if_cancelled()
        if reachable is not None:
            await self._set_reachable(self[name].id, check_flag(reachable, "reachable"))
        await self._network.move(self[name].id)

    async def link(self, a: Hashable, b: Hashable, mutual: bool = True) -> None:
        """Make `a` consult `b`. Without `mutual`, `b` only answers, unless it consulted already."""
        await self._introduce(a, b, check_flag(mutual, "mutual"))
        await self._network.settle(self[a].id)

    async def settle(self) -> None:
        """Wait until every possible link is up, and all that is pushed has been delivered."""
        await self._network.settle()

    async def advance(self, seconds: float) -> None:
        """Move every node's clock on. It takes no real time on any network."""
        await raise_if_cancelled()
        await self._network.advance(check_number(seconds, "seconds"))

    async def stop(self, name: Hashable) -> None:
        """Stop a node without a word to its peers. What it has stored stays."""
        await raise_if_cancelled()
        await self._network.stop(self[name].id)

    async def start(self, name: Hashable) -> None:
        await raise_if_cancelled()
        await self._network.start(self[name].id)

    async def partition(self, names: Iterable[Hashable], others: Iterable[Hashable]) -> None:
        """Break every connection between two groups, and let no new one through until `heal`."""
        await raise_if_cancelled()
        left, right = self._ids(names), self._ids(others)
        if both := left & right:
            name = self.name_of(min(both))
            raise InputError(f"{quote(name)} is on both sides of the partition: put it on one")
        self._network.conditions.partitions.append((left, right))
        await self._network.apply_conditions()

    async def heal(self) -> None:
        """End every partition. Links come back by themselves, or at once with `settle`."""
        await raise_if_cancelled()
        self._network.conditions.partitions.clear()
        await self._network.apply_conditions()

    async def shape(self, a: Hashable, b: Hashable, delay: float = 0.0, loss: float = 0.0) -> None:
        """Set the delay in seconds, each way, and the chance that a send is lost and repeated."""
        await raise_if_cancelled()
        shape = check_number(delay, "delay"), check_number(loss, "loss", 0.0, 1.0)
        pair, shapes = self._ids([a, b]), self._network.conditions.shapes
        shapes[pair] = shape
        if not any(shape):
            del shapes[pair]
        await self._network.apply_conditions()

    async def skew(self, name: Hashable, seconds: float) -> None:
        """Set one node's clock this far ahead of `now`: behind if negative, right again with 0."""
        await raise_if_cancelled()
        ahead = check_number(seconds, "seconds", -self.now, limits.LAST_TIME - self.now)
        self._network.conditions.skews[self[name].id] = ahead
        await self._network.apply_conditions()

    @contextlib.contextmanager
    def watch(self) -> Iterator[list[Traffic]]:
        """Collect every query and answer that is sent during the block. Read it afterwards."""
        traffic: list[Traffic] = []
        self._set_watchers([*self._watchers, traffic])
        try:
            yield traffic
        finally:
            self._set_watchers([other for other in self._watchers if other is not traffic])

    def _set_watchers(self, watchers: list[list[Traffic]]) -> None:
        def tell_all(traffic: Traffic) -> None:
            for watcher in watchers:
                watcher.append(traffic)

        self._watchers = watchers
        self._network.watch(tell_all if watchers else None)

    async def _add(self, names: Iterable[Hashable], own_settings: dict[str, Any]) -> None:
        chosen: dict[str, Any] = {"follow": False, **self._settings}
        settings = Settings(**chosen | check_shared_settings(own_settings))
        keys: dict[str, bytes] = {}
        for name in map(str, names):
            if name in self._nodes or name in keys:
                raise InputError(f"a node is already named {quote(name)}: choose another name")
            keys[name] = hashlib.sha256(f"p2pnode testnet {self.seed} {name!a}".encode()).digest()
        starts = (self._network.add(key, settings, name) for name, key in keys.items())
        if isinstance(self._network, VirtualNetwork):  # In turn, so that a seed repeats a run.
            nodes = [await start for start in starts]
        else:
            nodes = await gather(list(starts))
        for name, node in zip(keys, nodes, strict=True):
            self._nodes[name], self._names[node.id] = node, name

    async def _introduce(self, a: Hashable, b: Hashable, mutual: bool) -> None:
        first, second = self[a], self[b]
        if first is second:
            raise InputError(f"cannot link {quote(a)} with itself: give two nodes")
        # A graph's nodes may be addresses, which make no local name.
        name_a, name_b = as_peer_name(str(a)), as_peer_name(str(b))
        if (second.id, first.id) not in self._consults:
            # Only one side is told an address if that will do, so the link takes one handshake.
            must_dial = second.id in self._network.conditions.unreachable
            await second.add_peer(first.address if must_dial else first.id, name_a, consult=mutual)
        await first.add_peer(second.address, name_b)
        self._consults.add((first.id, second.id))
        if mutual:
            self._consults.add((second.id, first.id))

    async def _set_reachable(self, node_id: str, is_reachable: bool) -> None:
        conditions = self._network.conditions
        others = [one for one in conditions.unreachable if one != node_id]
        conditions.unreachable = others if is_reachable else [*others, node_id]
        await self._network.apply_conditions()

    def _ids(self, names: Iterable[Hashable]) -> frozenset[str]:
        return frozenset(self[name].id for name in ([names] if isinstance(names, str) else names))


@hosted
@contextlib.asynccontextmanager
async def open_testnet(
    nodes: Iterable[Hashable] | int = (),
    network: str = "virtual",
    seed: int = 0,
    *,
    start_time: float | None = None,
    folder: _Path | None = None,
    trace: _Path | None = None,
    **settings: Any,
) -> AsyncIterator[Testnet]:
    """Run nodes for the length of an `async with` block.

    `nodes` is a list of names, a count (named "0", "1", ...) or a networkx graph, whose edges
    become links: one-way if it is directed. `settings` apply to every node. Real nodes keep their
    homes in `folder`, or else in a temporary one. `follow` is off unless it is set, so that
    a script sees only what it has caused. A virtual network writes its events to `trace`.
    """
    names, shared = _names(nodes), check_shared_settings(settings)
    check_seed(seed)
    if start_time is not None:
        start_time = check_number(start_time, "start_time", 0.0, limits.LAST_TIME)
    async with _open_network(network, seed, start_time, folder, trace) as opened:
        net = Testnet(opened, seed, shared)
        with opened.building() if isinstance(opened, VirtualNetwork) else contextlib.nullcontext():
            await net._add(names, {})
            if hasattr(nodes, "edges") and hasattr(nodes, "is_directed"):
                for a, b in nodes.edges():
                    if a != b:
                        await net._introduce(a, b, mutual=not nodes.is_directed())
                await net.settle()
        yield net


def _open_network(
    kind: str, seed: int, start_time: float | None, folder: _Path | None, trace: _Path | None
) -> contextlib.AbstractAsyncContextManager[Network]:
    if kind == "virtual":
        start = VIRTUAL_START if start_time is None else start_time
        if trace is not None:
            return open_traced_network(seed, start, trace)
        return contextlib.nullcontext(VirtualNetwork(seed, start))
    if kind in ("tcp", "process"):
        if trace is not None:
            raise InputError(f"the {kind} network does not repeat, so has no trace: use 'virtual'")
        host = TcpHost if kind == "tcp" else ProcessHost
        return open_real_network(host, seed, start_time, folder)
    raise InputError(f"bad network {quote(kind)}: give 'virtual', 'tcp' or 'process'")


def _names(nodes: Iterable[Hashable] | int) -> list[Hashable]:
    if isinstance(nodes, int):
        return list(range(check_integer(nodes, "number of nodes", 0, 10**7)))
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        raise InputError(f"bad nodes {quote(nodes)}: give a list of names, a count or a graph")
    return list(nodes)


def check_seed(seed: object) -> int:
    return check_integer(seed, "seed", -(2**63), 2**64)


def check_shared_settings(settings: dict[str, Any]) -> dict[str, Any]:
    if taken := {"listen", "advertise", "public"}.intersection(settings):
        raise InputError(f"a testnet chooses its nodes' addresses: leave out {min(taken)}")
    return check_settings(settings)
