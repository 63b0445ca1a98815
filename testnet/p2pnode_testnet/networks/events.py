"""Simulated time: a queue of events, run in an order that depends on nothing else."""

import heapq
from collections.abc import Callable
from typing import Any


class EventQueue:
    def __init__(self, start_time: float) -> None:
        self.start_time = start_time
        self.clock = 0.0
        self._events: list[tuple[float, int, Callable[[Any], None], Any]] = []
        self._scheduled = 0

    def at(self, clock: float, action: Callable[[Any], None], argument: Any) -> None:
        self._scheduled += 1
        heapq.heappush(self._events, (clock, self._scheduled, action, argument))

    def run_until(self, is_done: Callable[[], object]) -> None:
        """Stops early if no event is left."""
        events = self._events
        while events and not is_done():
            self.clock, _, action, argument = heapq.heappop(events)
            action(argument)

    def advance(self, seconds: float) -> None:
        end = self.clock + seconds
        self.run_until(lambda: self._events[0][0] > end)
        self.clock = end
