"""Where the core meets its driver: time and randomness come in, and work for the world goes out."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from random import Random
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from p2pnode_protocol.errors import Error

from ..store import Store

if TYPE_CHECKING:
    from .connection import Connection

T = TypeVar("T")
Timer = list[Any]  # Its time, a tie-breaker and its action: a list, so that it can be cancelled.
_SPARE_TIMERS = 256


class Reply(NamedTuple, Generic[T]):
    """How a piece of work reports back. Exactly one of the two is called, once."""

    succeed: Callable[[T], None]
    fail: Callable[[Error], None]


def all_of(count: int, reply: Reply[list[T]]) -> list[Reply[T]]:
    """A reply for each of several pieces of work. Gives results in order, or the first error."""
    results: dict[int, T] = {}
    errors: list[Error] = []

    def succeed(place: int, result: T) -> None:
        results[place] = result
        if len(results) == count:
            reply.succeed([results[place] for place in range(count)])

    def fail(error: Error) -> None:
        errors.append(error)
        if len(errors) == 1:
            reply.fail(error)

    if not count:
        reply.succeed([])
    return [Reply(partial(succeed, place), fail) for place in range(count)]


class Job(NamedTuple, Generic[T]):
    """Drivers run jobs in order, each all or nothing, and reply once it is committed."""

    work: Callable[[Store], T]
    reply: Reply[T]
    durable: bool = True  # Without it, a write outlives the process but maybe not a power cut.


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
    """The driver sets both clocks before each call into the core, and empties the lists after."""

    def __init__(self, random: Random, *, reliable: bool = False) -> None:
        self.clock = 0.0  # Never goes back: for deadlines.
        self.time = 0.0  # Unix seconds: for ratings.
        self.random = random
        self.reliable = reliable  # The driver reports every dead connection, so none is probed.
        self.counters: Counter[str] = Counter()
        self.watch: Callable[[Traffic], None] | None = None
        self.dials: list[Connection] = []
        self.ready: list[Connection] = []  # With bytes to send, or closed.
        self.jobs: list[Job[Any]] = []
        # Runs work that needs no store and may take long. A driver may move it to a thread.
        self.compute: Callable[[Callable[[], Any], Reply[Any]], object] = _compute_at_once
        self._timers: list[Timer] = []
        self._timers_made = 0
        self._timers_limit = _SPARE_TIMERS
        self._requests_made = 0

    def next_number(self) -> int:
        """For a request. Queries and syncs share these, since a refusal answers either."""
        self._requests_made += 1
        return self._requests_made

    def store(
        self,
        work: Callable[[Store], T],
        then: Callable[[T], None],
        fail: Callable[[Error], None],
        *,
        durable: bool = True,
    ) -> None:
        self.jobs.append(Job(work, Reply(then, fail), durable))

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
        while self.next_deadline() <= self.clock:
            heapq.heappop(self._timers)[2]()
