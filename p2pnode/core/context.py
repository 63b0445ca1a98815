"""Where the core meets its driver: time and randomness come in, and work for the world goes out."""

import heapq
import logging
import math
from collections import Counter
from collections.abc import Callable
from random import Random
from typing import Any, Generic, NamedTuple, TypeVar

from p2pnode_protocol.errors import Error

from ..results import Client
from ..store import Store
from .work import Pending, Reply, Work, begin
from .world import World

log = logging.getLogger("p2pnode")

T = TypeVar("T")
Timer = list[Any]  # Its time, a tie-breaker and its action: a list, so that it can be cancelled.
_SPARE_TIMERS = 256


class Job(NamedTuple, Generic[T]):
    """Drivers run jobs in order, each all or nothing, and reply once it is committed."""

    work: Callable[[Store], T]
    reply: Reply[T]
    durable: bool = True  # Without it, a write outlives the process but maybe not a power cut.
    is_long: bool = False  # While it runs, a driver may let those that only read go past it.
    reads_only: bool = False
    parts: Callable[[], "list[Job[Any]]"] | None = None  # To be run in its place, if it fails.


class Traffic(NamedTuple):
    """A query or an answer, as it left its sender."""

    time: float
    kind: str
    sender: str
    receiver: str
    subject: str
    hops: int  # Left, in a query.
    witnesses: tuple[str, ...]  # In an answer.


def _compute_at_once(work: Callable[[], T], reply: Reply[T]) -> None:
    try:
        result = work()
    except Error as error:
        reply.fail(error)
    else:
        reply.succeed(result)


class Context:
    """Owns the clocks, the timers, the counters and the jobs that wait for the store.

    The driver sets both clocks before each call into the core, and takes the jobs after it.
    """

    def __init__(self, random: Random, *, reliable: bool = False) -> None:
        self.clock = 0.0  # Never goes back: for deadlines.
        self.time = 0.0  # Unix seconds: for ratings.
        self.random = random
        self.reliable = reliable  # The driver reports every dead connection, so none is probed.
        self.counters: Counter[str] = Counter()
        self.clients: tuple[Client, ...] = ()  # For `status`, from whoever watches them.
        self.watch: Callable[[Traffic], None] | None = None
        self.jobs: list[Job[Any]] = []
        # Runs work that needs no store and may take long. A driver may move it to a thread.
        self.run_aside: Callable[[Callable[[], Any], Reply[Any]], object] = _compute_at_once
        # The same for work that mostly waits, and so may overlap.
        self.run_outside: Callable[[Callable[[], Any], Reply[Any]], object] = _compute_at_once
        self.world: World | None = None
        self._timers: list[Timer] = []
        self._timers_made = 0
        self._timers_limit = _SPARE_TIMERS
        self._requests_made = 0

    def next_number(self) -> int:
        """For a request. Queries and syncs share these, since a refusal answers either."""
        self._requests_made += 1
        return self._requests_made

    def store(
        self, work: Callable[[Store], T], *, durable: bool = True, is_long: bool = False
    ) -> Pending[T]:
        """Run a transaction. It may be on another thread, so it must touch only the store."""
        pending: Pending[T] = Pending()
        self.jobs.append(Job(work, pending, durable, is_long))
        return pending

    def read(self, work: Callable[[Store], T]) -> Pending[T]:
        """It may miss a write that has not replied yet."""
        pending: Pending[T] = Pending()
        self.jobs.append(Job(work, pending, False, False, True))
        return pending

    def compute(self, work: Callable[[], T]) -> Pending[T]:
        pending: Pending[T] = Pending()
        self.run_aside(work, pending)
        return pending

    def outside(self, work: Callable[[World], T]) -> Pending[T]:
        pending: Pending[T] = Pending()
        if world := self.world:
            self.run_outside(lambda: work(world), pending)
        else:
            pending.fail(Error("this node's driver reads no files"))
        return pending

    def background(self, work: Work[object]) -> None:
        """Run work that nobody waits for. If it fails, that is logged."""
        begin(work, _Unattended(self))

    def report(self, error: Error) -> None:
        self.counters["storage-errors"] += 1
        log.error("%s", error)

    def sleep(self, seconds: float) -> Work[None]:
        alarm: Pending[None] = Pending()
        yield from self.wait(alarm, seconds)

    def wait(self, pending: Pending[T], seconds: float) -> Work[T | None]:
        """Its result, or None if that takes longer."""
        if not pending.is_done:
            either: Pending[None] = Pending()
            timer = self.after(seconds, lambda: either.succeed(None))
            pending.when_done(lambda: either.succeed(None))
            yield from either
            self.cancel(timer)
        return pending.result() if pending.is_done else None

    def after(self, seconds: float, action: Callable[[], None]) -> Timer:
        self._timers_made += 1
        timer = [self.clock + seconds, self._timers_made, action]
        if len(self._timers) > self._timers_limit:  # Cancelled ones would stay until they were due.
            self._timers = [live for live in self._timers if live[2]]
            heapq.heapify(self._timers)
            self._timers_limit = 2 * len(self._timers) + _SPARE_TIMERS
        heapq.heappush(self._timers, timer)
        return timer

    @staticmethod
    def cancel(timer: Timer | None) -> None:
        if timer:
            timer[2] = None

    def next_deadline(self) -> float:
        timers = self._timers
        while timers and timers[0][2] is None:
            heapq.heappop(timers)
        return timers[0][0] if timers else math.inf

    def run_timers(self) -> None:
        """One that is set meanwhile waits for the next call, so the driver gets a turn."""
        made = self._timers_made
        while self.next_deadline() <= self.clock and self._timers[0][1] <= made:
            heapq.heappop(self._timers)[2]()


class _Unattended(NamedTuple):
    io: Context

    def succeed(self, result: object) -> None:
        pass

    def fail(self, error: Error) -> None:
        self.io.report(error)
