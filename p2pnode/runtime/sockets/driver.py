"""Carries the core's bytes, timers and storage jobs. It makes no decisions of its own."""

import logging
import math
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, closing, nullcontext, suppress
from functools import partial
from typing import Any, Generic, TypeVar

import anyio
from anyio.abc import ByteStream, SocketAttribute, SocketStream, TaskGroup

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import Error
from p2pnode_protocol.scopes import Scope, address_of, scope_of

from ...core import Connection, Context, Core, Job, Reply, begin
from ...errors import ClosedError
from ...node import Command
from ...store.sqlite import SqliteStore
from ..cancelling import asyncio_loop, quickest_check
from ..storage import Reader, run_jobs
from ..threads import in_thread
from .carrier import LINGER_SECONDS, Brake, Carrier, Signal

log = logging.getLogger("p2pnode")

T = TypeVar("T")

_WAITING_THREADS = limits.FEEDS + 2  # So that the allow-list never waits for a download.
_CALLS_A_SEND = 24  # So that peers work on the first queries of a burst while we make the rest.
_FIRST_HOST_SECONDS = 2.0  # For a name's first address, before its last is tried.


class Surroundings:
    """The clock and the wire. A testnet overrides them to inject faults."""

    def time(self) -> float:
        return time.time()

    def wire(
        self, connection: Connection, stream: ByteStream
    ) -> AbstractAsyncContextManager[ByteStream]:
        return nullcontext(stream)

    def is_clear(self, connection: Connection) -> bool:
        """Whether bytes may go straight to the socket, past the wire."""
        return True


REAL_SURROUNDINGS = Surroundings()


class _Call(Generic[T]):
    __slots__ = ("done", "error", "result")
    result: T

    def __init__(self, done: anyio.Event) -> None:
        self.done = done
        self.error: Error | None = None

    def succeed(self, result: T) -> None:
        self.result = result
        self.done.set()

    def fail(self, error: Error) -> None:
        if not self.done.is_set():
            self.error = error
            self.done.set()


class SocketDriver:
    """Owns a real node's context, its sockets and the thread that its store runs on."""

    def __init__(
        self,
        core: Core,
        io: Context,
        node_id: str,
        store: SqliteStore,
        tasks: TaskGroup,
        surroundings: Surroundings,
    ) -> None:
        self.core = core
        self.id = node_id
        self.orders: dict[str, Callable[[], Awaitable[object]]] = {}  # Its process may add some.
        self.listening: Endpoint | None = None  # As it is bound.
        self.io = io
        self._loop = asyncio_loop()
        self._raise_if_cancelled = quickest_check()
        self._store = store
        self._tasks = tasks
        self._surroundings = surroundings
        self._carriers: dict[Connection, Carrier] = {}
        self._brake = Brake()
        self._calls: set[_Call[Any]] = set()
        self._calls_made = 0
        self._waiting_to_send: set[Carrier] = set()
        self._alarm = anyio.CancelScope()
        self._alarm_time = math.inf
        self._jobs_waiting = Signal()
        self._stopping = self._is_storing = False
        self._stored = anyio.Event()
        self._new_event = type(self._stored)  # The event loop's own kind, looked up once.
        self._hung_up = Signal()
        computing = anyio.CapacityLimiter(1)
        waiting = anyio.CapacityLimiter(_WAITING_THREADS)
        io.run_aside = lambda *job: tasks.start_soon(self._in_thread, computing, "the model", *job)
        io.run_outside = lambda *job: tasks.start_soon(self._in_thread, waiting, "reading", *job)
        tasks.start_soon(self._keep_time)
        tasks.start_soon(self._keep_store)

    @property
    def endpoint(self) -> Endpoint | None:
        return self.core.endpoint()

    async def call(self, command: Command[T]) -> T:
        if self._stopping:
            raise ClosedError("this node has stopped: open it again")
        if asyncio_loop() is not self._loop:  # It would wait for ever.
            raise Error("this node was opened in another event loop: open it in the caller's")
        await self._raise_if_cancelled()
        call: _Call[T] = _Call(self._new_event())
        self._read_clocks()
        begin(command(self.core), call)
        # Other callers that were woken with this one are about to add their frames.
        self._dispatch(at_once=not self._calls)
        self._calls.add(call)
        self._calls_made += 1
        if not self._calls_made % _CALLS_A_SEND:
            while self._waiting_to_send:
                self._waiting_to_send.pop().send_now()
        try:
            await call.done.wait()
        finally:
            self._calls.discard(call)
        if call.error:
            raise call.error
        return call.result

    def run(self, *steps: Callable[[], object]) -> None:
        """Run steps of the core. A bug in one is logged, and does not take the node down."""
        self._read_clocks()
        for step in steps:
            try:
                step()
            except Exception:
                self.io.counters["internal-errors"] += 1
                log.exception("internal error")
        self._dispatch()

    async def serve(self, stream: SocketStream) -> None:
        if not self._stopping:
            self._read_clocks()
            await self._carry(self._track(self.core.accept(_remote_host(stream))), stream)

    async def stop(self) -> None:
        """Say goodbye to the peers, and finish every write that was asked for."""
        self._stopping = True
        self.run(self.core.stop)
        self._jobs_waiting.set()
        if self._is_storing:  # asyncio can cancel a task before its first line.
            await self._stored.wait()
        for call in self._calls:
            call.fail(ClosedError("this node stopped before the call finished"))
        with anyio.move_on_after(LINGER_SECONDS):
            while self._carriers:
                await self._hung_up.wait()

    def _read_clocks(self) -> None:
        self.io.clock, self.io.time = time.monotonic(), self._surroundings.time()

    def _dispatch(self, at_once: bool = True) -> None:
        io = self.io
        dials, ready = self.core.take_output()
        for connection in dials:
            self._tasks.start_soon(self._carry, self._track(connection))
        for connection in ready:
            if carrier := self._carriers.get(connection):
                carrier.flush(at_once)
                if not at_once:
                    self._waiting_to_send.add(carrier)
        if io.jobs:
            self._jobs_waiting.set()
        if io.next_deadline() < self._alarm_time:
            self._alarm.cancel()

    def _track(self, connection: Connection) -> Carrier:
        carrier = self._carriers[connection] = Carrier(connection, self._surroundings.is_clear)
        return carrier

    async def _carry(self, carrier: Carrier, stream: SocketStream | None = None) -> None:
        connection, reason = carrier.connection, "closed"

        def receive(data: bytes) -> bool:
            """Return whether the store has work waiting."""
            self.run(lambda: self._take(connection, data))
            return bool(self.io.jobs)

        self._dispatch()
        try:
            with carrier.lifetime:
                if connection.endpoint:
                    stream = await _dial(connection.endpoint, connection.is_public_only)
                assert stream is not None
                async with self._surroundings.wire(connection, stream) as wire:
                    await carrier.run(stream, wire, receive, self._brake)
        except _NotPublicError:
            reason = "not-public"
            self.io.counters["dials.not-public"] += 1
        except OSError as error:
            reason = "connection-refused" if _was_refused(error) else "unreachable"
        finally:
            del self._carriers[connection]
            self._waiting_to_send.discard(carrier)
            self._hung_up.set()
            self.run(partial(self.core.close, connection, reason))
            if stream:
                await anyio.aclose_forcefully(stream)

    def _take(self, connection: Connection, data: bytes) -> None:
        try:
            self.core.receive(connection, data)
        except Exception:  # The link's state is in doubt, and the same bytes must not come again.
            self.core.close(connection, "internal-error", say_why=True)
            raise

    async def _in_thread(
        self, limiter: anyio.CapacityLimiter, what: str, work: Callable[[], T], reply: Reply[T]
    ) -> None:
        try:
            result = await in_thread(work, limiter=limiter, abandon_on_cancel=True)
        except Error as error:
            self.run(partial(reply.fail, error))
        except Exception as cause:  # A model may be anybody's code.
            failure = Error(f"{what} failed: {cause!r}")
            failure.__cause__ = cause
            self.run(partial(reply.fail, failure))
        else:
            self.run(partial(reply.succeed, result))

    async def _keep_time(self) -> None:
        while True:
            self._alarm_time = self.io.next_deadline()
            with anyio.CancelScope() as self._alarm:
                await anyio.sleep(max(self._alarm_time - time.monotonic(), 0.0))
            self._alarm_time = -math.inf  # Awake, so nothing need wake us.
            self.run(self.io.run_timers)

    async def _keep_store(self) -> None:
        self._is_storing = True
        try:
            await self._run_jobs()
        finally:  # asyncio cancels every task as its loop ends, shielded or not.
            self._stored.set()

    async def _run_jobs(self) -> None:
        own_thread = anyio.CapacityLimiter(1)  # The host program's threads cannot starve it.
        # Shielded, so that cancelling the node loses no write and leaves no transaction open.
        with anyio.CancelScope(shield=True):
            while self.io.jobs or not self._stopping:
                jobs = self.io.jobs
                if not jobs:
                    await self._jobs_waiting.wait()
                    continue
                self.io.jobs = []
                if any(job.is_long for job in jobs):
                    replies = await self._run_long(jobs, own_thread)
                else:
                    replies = await in_thread(run_jobs, self._store, jobs, limiter=own_thread)
                self.run(*replies)

    async def _run_long(
        self, jobs: list[Job[Any]], own_thread: anyio.CapacityLimiter
    ) -> list[Callable[[], None]]:
        """Jobs that only read go past these. They reply first, so that memory ends up right."""
        replies: list[Callable[[], None]] = []
        second_thread = anyio.CapacityLimiter(1)
        self.io.jobs += [job for job in jobs if job.reads_only and not job.is_long]
        jobs = [job for job in jobs if job.is_long or not job.reads_only]

        async def write() -> None:
            replies.extend(await in_thread(run_jobs, self._store, jobs, limiter=own_thread))
            self._jobs_waiting.set()

        with closing(Reader(self._store)) as reader:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(write)
                while not replies:
                    if reads := [job for job in self.io.jobs if job.reads_only]:
                        self.io.jobs = [job for job in self.io.jobs if not job.reads_only]
                        self.run(*await in_thread(reader.run, reads, limiter=second_thread))
                    else:
                        await self._jobs_waiting.wait()
        return replies


class _NotPublicError(Exception):
    pass


async def _dial(endpoint: Endpoint, is_public_only: bool) -> SocketStream:
    try:
        if not is_public_only:
            return await anyio.connect_tcp(*endpoint)
        found = await anyio.getaddrinfo(*endpoint, type=socket.SOCK_STREAM)
        # The very addresses that were checked, as a second look-up could give others.
        hosts = [host for *_, (host, _) in found if scope_of(host) == Scope.INTERNET]
        for host in hosts[:-1][:1]:
            with anyio.move_on_after(_FIRST_HOST_SECONDS), suppress(OSError):
                return await anyio.connect_tcp(host, endpoint.port)
        if hosts:
            return await anyio.connect_tcp(hosts[-1], endpoint.port)
    except Exception as error:  # Also a name that DNS cannot hold, or no thread to look it up.
        raise OSError(f"cannot reach {endpoint}") from error
    raise _NotPublicError


def _remote_host(stream: SocketStream) -> str | None:
    with suppress(OSError, anyio.TypedAttributeLookupError):  # It may have hung up already.
        return str(address_of(str(stream.extra(SocketAttribute.remote_address)[0])))
    return None


def _was_refused(error: BaseException | None) -> bool:
    if isinstance(error, BaseExceptionGroup):
        return any(map(_was_refused, error.exceptions))
    return error is not None and (
        isinstance(error, ConnectionRefusedError) or _was_refused(error.__cause__)
    )
