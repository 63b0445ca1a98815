"""The virtual network: connections between virtual hosts, as events on a seeded queue."""

import contextlib
import gc
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from random import Random

import anyio.lowlevel

from p2pnode.core import Connection, Core, Traffic, Whereabouts
from p2pnode.node import Node
from p2pnode.settings import Settings
from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errands import Call
from p2pnode_protocol.errors import InputError
from p2pnode_protocol.evaluations import VerifiedEvaluations

from .conditions import Conditions
from .events import EventQueue
from .virtual_host import End, VirtualHost, VirtualIdentity

_LATENCY_SECONDS = (0.0005, 0.002)  # One way, drawn for each connection.
_MANY_HOSTS = 1000
_CALLS_AFTER_A_CHANGE = 8  # Through a relay, whose host may need a moment to link with it.


class VirtualNetwork:
    """Owns the hosts, the clock and all bytes under way."""

    kind = "virtual"

    def __init__(self, seed: int, start_time: float) -> None:
        self.conditions = Conditions()
        self.events = EventQueue(start_time)
        self.random = Random(seed)
        self.verified = VerifiedEvaluations(64 * limits.MIB)
        self.watcher: Callable[[Traffic], None] | None = None
        self.hosts: dict[str, VirtualHost] = {}
        self.is_building = False
        self._listening: dict[Endpoint | None, VirtualHost] = {}
        self._in_flight = 0
        self._queries_of_stopped = 0
        self._failed_dials: set[tuple[str, Endpoint | None]] = set()
        self._failed_calls: Counter[tuple[str, Endpoint | None, str]] = Counter()
        self._moves = 0
        self._parked: list[End] = []
        self._lingering: list[End] = []  # Closed, while a lossy link keeps that from the other end.
        self._disturbed: dict[VirtualHost, None] = {}  # Lost a connection since the last settle.

    @property
    def now(self) -> float:
        return self.events.start_time + self.events.clock

    @property
    def queries(self) -> int:
        running = (host.io for host in self.hosts.values() if host.core)
        return self._queries_of_stopped + sum(io.counters["queries.sent"] for io in running)

    async def add(self, key: bytes, settings: Settings, name: str) -> Node:
        endpoint = Endpoint(f"node{len(self.hosts)}.invalid", 1)
        host = VirtualHost(self, VirtualIdentity(key), settings, endpoint)
        self.hosts[host.id] = self._listening[endpoint] = host
        host.start()
        return Node(host)

    def is_running(self, node_id: str) -> bool:
        return self.hosts[node_id].core is not None

    def pid(self, node_id: str) -> None:
        return None

    def home(self, node_id: str) -> Path:
        raise InputError("a virtual node has no home: use the network 'tcp' or 'process'")

    @contextlib.contextmanager
    def building(self) -> Iterator[None]:
        """Before anybody else has the network: no task needs a turn, and nothing is garbage."""
        self.is_building, was_collecting = True, gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            self.is_building = False
            if was_collecting:
                if len(self.hosts) > _MANY_HOSTS:
                    gc.collect()  # One pass now, in place of three during the first questions.
                gc.enable()

    async def stop(self, node_id: str) -> None:
        self.halt(node_id)

    def halt(self, node_id: str) -> None:
        host = self.hosts[node_id]
        if host.core:
            self._queries_of_stopped += host.io.counters["queries.sent"]
            for end in list(host.ends.values()):
                self._reset(end)
            host.core, host.ends = None, {}

    async def start(self, node_id: str) -> None:
        if self.hosts[node_id].core is None:
            self.hosts[node_id].start()
            self._unpark()

    async def move(self, node_id: str) -> None:
        host, self._moves = self.hosts[node_id], self._moves + 1
        del self._listening[host.endpoint]
        host.endpoint = Endpoint(f"moved{self._moves}.invalid", 1)
        self._listening[host.endpoint] = host
        if host.core:
            for end in [end for end in host.ends.values() if end.other]:
                self._reset(end)
                del host.ends[end.connection]
                host.enter().close(end.connection, "closed")
            self._disturbed[host] = None
            host.run(lambda core: core.move(Whereabouts((host.endpoint,))))
        self._unpark()

    async def advance(self, seconds: float) -> None:
        await anyio.lowlevel.checkpoint()
        self.events.advance(seconds)

    async def settle(self, node_id: str | None = None) -> None:
        await anyio.lowlevel.checkpoint()
        self.events.run_until(lambda: not self._in_flight)
        unlinked, news = math.inf, -1
        while self._disturbed:
            hosts = [host for host in self._disturbed if host.core]
            if is_roaming := bool(self._moves or self.conditions.unreachable):
                # A record or a relay's link may open a way for any node.
                hosts = [host for host in self.hosts.values() if host.core]
                self._unpark()
            for host in hosts:
                host.run(Core.dial)
            self._disturbed.clear()
            self.events.run_until(lambda: not self._in_flight)
            before = unlinked, news
            unlinked = sum(host.enter().open_links().count(None) for host in hosts)
            news = is_roaming and sum(host.io.counters["addresses.learnt"] for host in hosts)
            if unlinked >= before[0] and news == before[1]:
                break
            if is_roaming:
                self._disturbed.update(dict.fromkeys(hosts[:1]))

    async def apply_conditions(self) -> None:
        for host in self.hosts.values():
            host.epoch = self.events.start_time + self.conditions.skews.get(host.id, 0.0)
        lingering, self._lingering = self._lingering, []
        for end in [
            *lingering,
            *(end for host in self.hosts.values() for end in host.ends.values()),
        ]:
            if end.other and self.conditions.is_cut(end.host.id, end.other.host.id):
                self._reset(end)
            elif end.other:
                self._release(end)
        self._unpark()

    def watch(self, watcher: Callable[[Traffic], None] | None) -> None:
        self.watcher = watcher
        for host in self.hosts.values():
            host.io.watch = watcher

    def dial(self, host: VirtualHost, connection: Connection) -> None:
        self._in_flight += 1
        self.events.at(self.events.clock, self._connect, End(host, connection))

    def transmit(self, host: VirtualHost, connections: Sequence[Connection]) -> None:
        for connection in connections:
            data, counted = connection.take_output()
            connection.sent(counted)
            if end := host.ends.get(connection):
                if data:
                    self._send(end, data)
                if connection.closed:
                    self._send(end, None)
                    del host.ends[connection]
                    self._disturbed[host] = None

    def _connect(self, end: End) -> None:
        self._in_flight -= 1
        host, endpoint = end.host, end.connection.endpoint
        if end.connection not in host.ends:
            return
        target, errand = self._listening.get(endpoint), end.connection.link.errand
        if type(errand) is Call and end.connection.is_retry:
            self._failed_calls[host.id, endpoint, errand.host] += 1
            if self._failed_calls[host.id, endpoint, errand.host] > _CALLS_AFTER_A_CHANGE:
                self._parked.append(end)
                return
        if target and self._can_dial(host, target):
            self._failed_dials.discard((host.id, endpoint))
            end.other = End(target, target.enter().accept())
            end.other.other = end
            # As the skipped Noise handshake would, or two crossing dials both get abandoned.
            host.enter().receive(end.connection, b"")
            host.leave()
            end.latency = end.other.latency = self.random.uniform(*_LATENCY_SECONDS)
            target.leave()
            self._release(end)
        elif (host.id, endpoint) in self._failed_dials and end.connection.is_retry:
            # Left hanging until it can succeed, or a year of redialling would take real time.
            self._parked.append(end)
        else:
            self._failed_dials.add((host.id, endpoint))
            host.run(lambda core: core.close(end.connection, "connection-refused", say_why=True))

    def _can_dial(self, host: VirtualHost, target: VirtualHost) -> bool:
        conditions = self.conditions
        is_shut = target.id in conditions.unreachable or conditions.is_cut(host.id, target.id)
        return target.core is not None and not is_shut

    def _unpark(self) -> None:
        self._failed_calls.clear()
        parked, self._parked = self._parked, []
        for end in parked:
            self._in_flight += 1
            self.events.at(self.events.clock, self._connect, end)

    def _send(self, end: End, data: bytes | None) -> None:
        """None stands for hanging up."""
        other, delay = end.other, end.latency
        if other and self.conditions.shapes:
            delay += self.conditions.draw_delay(end.host.id, other.host.id, self.random)
        if other is None or end.held or delay == math.inf:
            end.held.append(data)
            if other and data is None:
                self._lingering.append(end)
            return
        arrival = self.events.clock + delay
        if arrival > other.arrival:  # A stream keeps its order, whatever the delays.
            other.arrival = arrival
        self._in_flight += 1
        self.events.at(other.arrival, self._deliver, (other, data))

    def _release(self, end: End) -> None:
        held, end.held = end.held, []
        for data in held:
            self._send(end, data)

    def _reset(self, end: End) -> None:
        """The other end finds the connection broken at once; what is under way is lost."""
        if end.other:
            self._in_flight += 1
            self.events.at(self.events.clock, self._deliver, (end.other, None))

    def _deliver(self, delivery: tuple[End, bytes | None]) -> None:
        self._in_flight -= 1
        end, data = delivery
        host, connection = end.host, end.connection
        if connection in host.ends:
            if data is None:
                host.enter().close(connection, "closed")
            else:
                host.enter().receive(connection, data)
            host.leave()
