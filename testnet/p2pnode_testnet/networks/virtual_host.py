"""One virtual node: the production core, with a store in memory and the event queue as driver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from random import Random
from typing import Protocol, TypeVar

import anyio.lowlevel

from p2pnode.core import Connection, Context, Core, Snapshot, Traffic, Whereabouts, begin
from p2pnode.errors import ClosedError
from p2pnode.node import Command
from p2pnode.runtime.cancelling import raise_if_cancelled
from p2pnode.runtime.world import RealWorld
from p2pnode.settings import Settings
from p2pnode.store.memory import MemoryStore
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.channel import Channel
from p2pnode_protocol.errors import Error, InputError
from p2pnode_protocol.evaluations import VerifiedEvaluations
from p2pnode_protocol.identity import Identity, Purpose

from .conditions import Conditions
from .events import EventQueue
from .tampering import TamperingChannel, forge

T = TypeVar("T")


class PlainChannel:
    """Skips link encryption. Identities are still proved, and evaluations still signed."""

    binding: bytes | None = bytes(32)

    def decrypt(self, data: bytes) -> bytes:
        return data

    encrypt = decrypt


_PLAIN = PlainChannel()
_WORLD = RealWorld(None)


class VirtualIdentity(Identity):
    """Every plain channel has the same binding, so a node signs each of its two proofs once."""

    def __init__(self, seed: bytes) -> None:
        super().__init__(seed)
        self._proofs: dict[tuple[Purpose, bytes], bytes] = {}

    def sign(self, purpose: Purpose, body: bytes) -> bytes:
        if body != PlainChannel.binding:
            return super().sign(purpose, body)
        if (purpose, body) not in self._proofs:
            self._proofs[purpose, body] = super().sign(purpose, body)
        return self._proofs[purpose, body]


class End:
    """One end of a connection, with the bytes on their way to it."""

    __slots__ = ("arrival", "connection", "held", "host", "latency", "other")

    def __init__(self, host: VirtualHost, connection: Connection) -> None:
        self.host = host
        self.connection = connection
        self.other: End | None = None  # None until a dial gets through.
        self.latency = self.arrival = 0.0
        self.held: list[bytes | None] = []  # Sent from here, and not yet able to leave.
        host.ends[connection] = self


class Medium(Protocol):
    """What a host needs of the network that it is on."""

    conditions: Conditions
    events: EventQueue
    random: Random
    verified: VerifiedEvaluations
    watcher: Callable[[Traffic], None] | None
    is_building: bool

    def dial(self, host: VirtualHost, connection: Connection) -> None: ...

    def transmit(self, host: VirtualHost, connections: Sequence[Connection]) -> None: ...


class _Outcome(list[T | Error]):
    def succeed(self, result: T) -> None:
        self.append(result)

    def fail(self, error: Error) -> None:
        self.append(error)


class VirtualHost:
    """Owns one node's key, store and context, and its core while it runs."""

    io: Context

    def __init__(
        self, network: Medium, identity: Identity, settings: Settings, endpoint: Endpoint
    ) -> None:
        self.id = identity.id
        self.endpoint = endpoint
        self.core: Core | None = None
        self.ends: dict[Connection, End] = {}
        self.channel: Channel = _PLAIN  # For new connections. An attacker's rewrites its frames.
        self.epoch = network.events.start_time  # When the network began, by this node's clock.
        self._network = network
        self._events = network.events
        self.identity = identity
        self._settings = settings
        self.store = MemoryStore()
        self._alarm = math.inf

    def start(self) -> None:
        network = self._network
        io = self.io = Context(network.random, reliable=True)
        io.watch, io.world = network.watcher, _WORLD
        snapshot = Snapshot.load(self.store, self._settings, self.epoch + self._events.clock)
        io.clock, io.time = self._events.clock, self.epoch + self._events.clock
        self.core = Core(
            *(io, self.identity, self._settings, snapshot),
            *(self._make_channel, network.verified, Whereabouts((self.endpoint,))),
        )
        self.enter().start()
        self.core.keep_feeds_fresh()
        self.leave()

    async def call(self, command: Command[T]) -> T:
        await raise_if_cancelled()
        outcome: _Outcome[T] = _Outcome()
        core = self.enter()
        begin(command(core), outcome)
        self.leave()
        if not self._network.is_building:
            # Other tasks start their calls here, and so overlap with this one in virtual time.
            await anyio.lowlevel.cancel_shielded_checkpoint()
        if self.core is core:
            self._events.run_until(outcome.__len__)
        if not outcome:
            raise ClosedError("the call cannot finish: the node stopped, or all it sent was lost")
        if isinstance(outcome[0], Error):
            raise outcome[0]
        return outcome[0]

    def run(self, step: Callable[[Core], object]) -> None:
        step(self.enter())
        self.leave()

    def enter(self) -> Core:
        """Set the core's clocks. Call `leave` after using it."""
        core, events = self.core, self._events
        if core is None:
            raise ClosedError("this node is stopped: start it again")
        self.io.clock = events.clock
        self.io.time = self.epoch + events.clock
        return core

    def leave(self) -> None:
        """Carry out what the core has asked for."""
        assert self.core is not None
        io = self.io
        while io.jobs:
            work, reply, *_ = io.jobs.pop(0)
            try:
                result = work(self.store)
            except InputError as refusal:
                reply.fail(refusal)
            else:
                reply.succeed(result)
        dials, ready = self.core.take_output()
        for connection in dials:
            self._network.dial(self, connection)
        if ready:
            self._network.transmit(self, ready)
        deadline = io.next_deadline()
        if deadline < self._alarm:
            self._alarm = max(deadline, io.clock)
            self._events.at(self._alarm, self._wake, self._alarm)

    def _make_channel(self, *_: object) -> Channel:
        is_forger = self.id in self._network.conditions.forgers
        return TamperingChannel(self.channel, forge) if is_forger else self.channel

    def _wake(self, alarm: float) -> None:
        if alarm == self._alarm:
            self._alarm = math.inf
            if self.core:
                self.enter()
                self.io.run_timers()
                self.leave()
