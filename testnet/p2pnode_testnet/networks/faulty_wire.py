"""Faults on real sockets, applied inside the node's own process so that they need no root."""

import contextlib
import math
import time
from collections.abc import AsyncIterator, Coroutine
from functools import partial
from random import Random
from typing import Any

import anyio
from anyio.abc import ByteStream

from p2pnode.core import Connection
from p2pnode.runtime.sockets.carrier import BROKEN_STREAM
from p2pnode.runtime.sockets.driver import SocketDriver, Surroundings

from .conditions import Conditions
from .tampering import TamperingChannel, forge

_POLL_SECONDS = 0.02


class FaultySurroundings(Surroundings):
    def __init__(self, node_id: str, conditions: Conditions, random: Random) -> None:
        self._id = node_id
        self.conditions = conditions
        self._random = random
        self._wires: dict[Connection, _FaultyStream] = {}

    def time(self) -> float:
        return time.time() + self.conditions.clock_offset + self.conditions.skews.get(self._id, 0.0)

    def is_cut(self, connection: Connection) -> bool:
        return self.conditions.is_cut(self._id, connection.link.peer_id)

    def draw_delay(self, connection: Connection) -> float:
        return self.conditions.draw_delay(self._id, connection.link.peer_id, self._random)

    def touches(self, connection: Connection) -> bool:
        conditions = self.conditions
        if not (conditions.partitions or conditions.shapes):
            return False
        pair = frozenset((self._id, connection.link.peer_id))
        return pair in conditions.shapes or self.is_cut(connection)

    def is_clear(self, connection: Connection) -> bool:
        return connection in self._wires and self._wires[connection].is_clear()

    def apply(self, driver: SocketDriver) -> None:
        """Call it whenever the conditions change."""
        for connection in driver.core.open_sockets():
            if self.is_cut(connection):
                driver.run(partial(driver.core.close, connection, "closed"))

    @contextlib.asynccontextmanager
    async def wire(self, connection: Connection, stream: ByteStream) -> AsyncIterator[ByteStream]:
        if connection.endpoint is None and self._id in self.conditions.unreachable:
            raise OSError("this node is behind NAT")
        if self._id in self.conditions.forgers:
            connection.link._channel = TamperingChannel(connection.link._channel, forge)
        wire = self._wires[connection] = _FaultyStream(self, connection, stream)
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(wire.send_delayed)
                with wire.delayed:
                    yield wire
        finally:
            del self._wires[connection]


class _FaultyStream(ByteStream):
    def __init__(self, faults: FaultySurroundings, connection: Connection, stream: ByteStream):
        self._faults = faults
        self._connection = connection
        self._stream = stream
        self._backlog = 0
        self.delayed, self._due = anyio.create_memory_object_stream[tuple[float, bytes]](math.inf)

    def is_clear(self) -> bool:
        return not (self._backlog or self._faults.touches(self._connection))

    # These two hand over the stream's own coroutine, so that a link with no fault pays nothing.
    def receive(self, max_bytes: int = 65536) -> Coroutine[Any, Any, bytes]:
        return self._stream.receive(max_bytes)

    def send(self, item: bytes) -> Coroutine[Any, Any, None]:
        return self._stream.send(item) if self.is_clear() else self._send_with_faults(item)

    async def _send_with_faults(self, item: bytes) -> None:
        if self._faults.is_cut(self._connection):
            await self._stream.aclose()
            raise anyio.BrokenResourceError
        delay = self._faults.draw_delay(self._connection)
        if delay or self._backlog:
            self._backlog += 1
            self.delayed.send_nowait((anyio.current_time() + delay, item))
        else:
            await self._stream.send(item)

    async def send_delayed(self) -> None:
        with self._due, contextlib.suppress(*BROKEN_STREAM):
            async for due, item in self._due:
                while due == math.inf:
                    await anyio.sleep(_POLL_SECONDS)
                    due = anyio.current_time() + self._faults.draw_delay(self._connection)
                await anyio.sleep_until(due)
                await self._stream.send(item)
                self._backlog -= 1

    async def send_eof(self) -> None:
        await self._stream.send_eof()

    async def aclose(self) -> None:
        await self._stream.aclose()
