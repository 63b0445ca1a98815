"""Moving one connection's bytes between the core and a socket."""

import contextlib
import os
import time
from collections.abc import Callable

import anyio
from anyio.abc import ByteStream, SocketAttribute, SocketStream

from p2pnode_protocol.channel import RECORD_BYTES

from ...core import Connection

BROKEN_STREAM = (OSError, anyio.EndOfStream, anyio.BrokenResourceError, anyio.ClosedResourceError)
LINGER_SECONDS = 0.5  # For a closing connection's last bytes, which say why it closes.

_CHUNK_BYTES = 16_384  # Handled at a time, so that no link keeps the others waiting long.
_HEAVY_SECONDS = 0.003  # For one whole chunk. An honest batch is either short or cheap.


class Signal:
    """Wakes one waiting task, and remembers a call that came while it was busy."""

    def __init__(self) -> None:
        self._event = anyio.Event()

    def set(self) -> None:
        self._event.set()

    def is_set(self) -> bool:
        return self._event.is_set()

    async def wait(self) -> None:
        await self._event.wait()
        self._event = type(self._event)()


class Brake:
    """Gives all links that send more than we can keep up with half of our time, together."""

    def __init__(self) -> None:
        self._free_at = 0.0

    async def rest(self, spent: float) -> None:
        if spent > _HEAVY_SECONDS:
            now = time.monotonic()
            self._free_at = max(self._free_at + 2 * spent, now + spent)
            await anyio.sleep(self._free_at - now)


class Carrier:
    def __init__(self, connection: Connection, is_clear: Callable[[Connection], bool]) -> None:
        self._is_clear = is_clear
        self.connection = connection
        self.lifetime = anyio.CancelScope()
        self._output = Signal()
        self._rest = b""  # What a direct send left over.
        self._descriptor: Callable[[], int] | None = None
        self._is_writing = False

    def flush(self, at_once: bool) -> None:
        """`at_once` saves a turn of the event loop; waiting lets more frames share one send."""
        connection = self.connection
        if connection.closed:
            deadline = anyio.current_time() + (LINGER_SECONDS if connection.responded else 0.0)
            self.lifetime.deadline = min(self.lifetime.deadline, deadline)
        elif at_once and not self._output.is_set() and self.send_now():
            return
        self._output.set()

    def send_now(self) -> bool:
        """Send past the writing task, if that keeps the order. Return whether all has gone."""
        connection = self.connection
        is_busy = self._is_writing or self._rest or connection.closed
        if is_busy or not (self._descriptor and self._is_clear(connection)):
            return False
        data, counted = connection.take_output()
        with contextlib.suppress(OSError):  # The writer will meet the same, and deal with it.
            data = data[os.write(self._descriptor(), data) :]
        if data:
            self._rest = data
            self._output.set()
        else:
            connection.sent(counted)
        return not data

    async def run(
        self, stream: SocketStream, wire: ByteStream, receive: Callable[[bytes], bool], brake: Brake
    ) -> None:
        self._descriptor = stream.extra(SocketAttribute.raw_socket).fileno
        async with anyio.create_task_group() as halves:
            halves.start_soon(self._read, wire, receive, brake)
            await self._write(wire)
            halves.cancel_scope.cancel()

    async def _read(self, wire: ByteStream, receive: Callable[[bytes], bool], brake: Brake) -> None:
        try:
            while True:
                data = await wire.receive(_CHUNK_BYTES)
                spent, has_jobs = 0.0, False
                for start in range(0, len(data), RECORD_BYTES):
                    if has_jobs:  # The store's thread can work while we check the next signatures.
                        await anyio.lowlevel.checkpoint()
                    started = time.monotonic()
                    has_jobs = receive(data[start : start + RECORD_BYTES])
                    spent += time.monotonic() - started
                if len(data) == _CHUNK_BYTES:
                    await brake.rest(spent)
        except BROKEN_STREAM:
            self.lifetime.cancel()

    async def _write(self, wire: ByteStream) -> None:
        connection = self.connection
        while True:
            await self._output.wait()
            was_closed, self._is_writing = connection.closed, True
            data, counted = connection.take_output()
            data, self._rest = self._rest + data, b""
            try:
                if data:
                    await wire.send(data)
            except BROKEN_STREAM:
                await anyio.sleep(LINGER_SECONDS)  # The reader may still find a goodbye.
                return
            connection.sent(counted)
            self._is_writing = False
            if was_closed:
                return
