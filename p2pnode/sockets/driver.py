"""Carries the core's bytes, timers and storage jobs. It makes no decisions of its own."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from functools import partial
from typing import TypeVar

import anyio
from anyio.abc import ByteStream, SocketStream, TaskGroup

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import Error

from ..core.connection import Connection
from ..core.context import Reply
from ..core.core import Core
from ..errors import ClosedError
from ..node import Command
from ..store.sqlite import SqliteStore
from .storage import run_jobs

log = logging.getLogger("p2pnode")

T = TypeVar("T")

_LINGER_SECONDS = 0.5  # For a closing connection's last bytes, which say why it closes.
BROKEN_STREAM = (OSError, anyio.EndOfStream, anyio.BrokenResourceError, anyio.ClosedResourceError)


class Surroundings:
    """The clock and the wire. A testnet overrides them to inject faults."""

    def time(self) -> float:
        return time.time()

    def wire(
        self, connection: Connection, stream: ByteStream
    ) -> AbstractAsyncContextManager[ByteStream]:
        return nullcontext(stream)


REAL_SURROUNDINGS = Surroundings()


class _Signal:
    """Wakes one waiting task, and remembers a call that came while it was busy."""

    def __init__(self) -> None:
        self._event = anyio.Event()

    def set(self) -> None:
        self._event.set()

    async def wait(self) -> None:
        await self._event.wait()
        self._event = anyio.Event()


class SocketDriver:
    def __init__(
        self,
        core: Core,
        store: SqliteStore,
        tasks: TaskGroup,
        endpoint: Endpoint | None,
        surroundings: Surroundings,
    ) -> None:
        self.core = core
        self.id = core.identity.id
        self.endpoint = endpoint
        self._io = core.io
        self._store = store
        self._tasks = tasks
        self._surroundings = surroundings
        self._sockets: dict[Connection, tuple[_Signal, anyio.CancelScope]] = {}
        self._callers: set[Callable[[Error], None]] = set()
        self._alarm = anyio.CancelScope()
        self._alarm_time = math.inf
        self._jobs_waiting = _Signal()
        self._stopping = False
        self._stored = anyio.Event()
        self._hung_up = _Signal()
        self._computing = anyio.CapacityLimiter(1)
        core.io.compute = lambda work, reply: tasks.start_soon(self._compute, work, reply)
        tasks.start_soon(self._keep_time)
        tasks.start_soon(self._keep_store)

    async def call(self, command: Command[T]) -> T:
        await anyio.lowlevel.checkpoint_if_cancelled()
        if self._stopping:
            raise ClosedError("this node has stopped: open it again")
        done, results, errors = anyio.Event(), list[T](), list[Error]()

        def succeed(result: T) -> None:
            results.append(result)
            done.set()

        def fail(error: Error) -> None:
            errors.append(error)
            done.set()

        self._read_clocks()
        command(self.core, Reply(succeed, fail))
        self._dispatch()
        self._callers.add(fail)
        try:
            await done.wait()
        finally:
            self._callers.discard(fail)
        if results:
            return results[0]
        raise errors[0]

    def run(self, step: Callable[[], object]) -> None:
        """Run one step of the core. A bug in it is logged, and does not take the node down."""
        self._read_clocks()
        try:
            step()
        except Exception:
            self._io.counters["internal-errors"] += 1
            log.exception("internal error")
        self._dispatch()

    async def serve(self, stream: SocketStream) -> None:
        if not self._stopping:
            self._read_clocks()
            await self._carry(self._track(self.core.switchboard.accept()), stream)

    async def stop(self) -> None:
        """Say goodbye to the peers, and finish every write that was asked for."""
        self._stopping = True
        self.run(self.core.switchboard.stop)
        self._jobs_waiting.set()
        await self._stored.wait()
        for fail in list(self._callers):
            fail(ClosedError("this node stopped before the call finished"))
        with anyio.move_on_after(_LINGER_SECONDS):
            while self._sockets:
                await self._hung_up.wait()

    def _read_clocks(self) -> None:
        self._io.clock, self._io.time = time.monotonic(), self._surroundings.time()

    def _dispatch(self) -> None:
        io = self._io
        while io.dials:
            self._tasks.start_soon(self._carry, self._track(io.dials.pop()))
        while io.ready:
            connection = io.ready.pop()
            if connection in self._sockets:
                output, lifetime = self._sockets[connection]
                output.set()
                if connection.closed:
                    linger = _LINGER_SECONDS if connection.responded else 0.0
                    lifetime.deadline = min(lifetime.deadline, anyio.current_time() + linger)
        if io.jobs:
            self._jobs_waiting.set()
        if io.next_deadline() < self._alarm_time:
            self._alarm.cancel()

    def _track(self, connection: Connection) -> Connection:
        self._sockets[connection] = _Signal(), anyio.CancelScope()
        return connection

    async def _carry(self, connection: Connection, stream: SocketStream | None = None) -> None:
        self._dispatch()
        output, lifetime = self._sockets[connection]
        reason = "closed"
        try:
            with lifetime:
                if connection.endpoint:
                    stream = await anyio.connect_tcp(*connection.endpoint)
                assert stream is not None
                async with (
                    self._surroundings.wire(connection, stream) as wire,
                    anyio.create_task_group() as halves,
                ):
                    halves.start_soon(self._read, connection, wire, lifetime)
                    await self._write(connection, wire, output)
                    halves.cancel_scope.cancel()
        except OSError as error:
            reason = "connection-refused" if _was_refused(error) else "unreachable"
        finally:
            del self._sockets[connection]
            self._hung_up.set()
            self.run(partial(self.core.switchboard.close, connection, reason, say_why=False))
            if stream:
                await anyio.aclose_forcefully(stream)

    async def _read(
        self, connection: Connection, stream: ByteStream, lifetime: anyio.CancelScope
    ) -> None:
        try:
            while True:
                self.run(partial(self.core.receive, connection, await stream.receive()))
        except BROKEN_STREAM:
            lifetime.cancel()

    async def _write(self, connection: Connection, stream: ByteStream, output: _Signal) -> None:
        while True:
            await output.wait()
            was_closed = connection.closed
            data, counted = connection.take_output()
            try:
                if data:
                    await stream.send(data)
            except BROKEN_STREAM:
                await anyio.sleep(_LINGER_SECONDS)  # The reader may still find a goodbye.
                return
            connection.unsent -= counted
            if was_closed:
                return

    async def _compute(self, work: Callable[[], T], reply: Reply[T]) -> None:
        try:
            result = await anyio.to_thread.run_sync(
                work, limiter=self._computing, abandon_on_cancel=True
            )
        except Error as error:
            self.run(partial(reply.fail, error))
        except Exception as cause:  # A model may be anybody's code.
            failure = Error(f"the model failed: {cause!r}")
            failure.__cause__ = cause
            self.run(partial(reply.fail, failure))
        else:
            self.run(partial(reply.succeed, result))

    async def _keep_time(self) -> None:
        while True:
            self._alarm_time = self._io.next_deadline()
            with anyio.CancelScope() as self._alarm:
                await anyio.sleep(max(self._alarm_time - time.monotonic(), 0.0))
            self._alarm_time = -math.inf  # Awake, so nothing need wake us.
            self.run(self._io.run_timers)

    async def _keep_store(self) -> None:
        own_thread = anyio.CapacityLimiter(1)  # The host program's threads cannot starve it.
        # Shielded, so that cancelling the node loses no write and leaves no transaction open.
        with anyio.CancelScope(shield=True):
            while self._io.jobs or not self._stopping:
                jobs = self._io.jobs
                if not jobs:
                    await self._jobs_waiting.wait()
                    continue
                self._io.jobs = []
                for reply in await anyio.to_thread.run_sync(
                    run_jobs, self._store, jobs, limiter=own_thread
                ):
                    self.run(reply)
            self._stored.set()


def _was_refused(error: BaseException | None) -> bool:
    if isinstance(error, BaseExceptionGroup):
        return any(map(_was_refused, error.exceptions))
    return error is not None and (
        isinstance(error, ConnectionRefusedError) or _was_refused(error.__cause__)
    )
