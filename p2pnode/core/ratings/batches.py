"""Ratings that are recorded in a row, and so share one job of the store."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from p2pnode_protocol.errors import Error

from ...store import Store
from ..context import Job
from ..work import Pending
from .signing import Change
from .transactions import Dealing

_LARGEST = 256


class Batch:
    """Owns the dealings, and their callers. The first of those gets the change of them all."""

    def __init__(self, record: Callable[[Sequence[Dealing], Store], Change]) -> None:
        self._record = record
        self._dealings: list[Dealing] = []
        self._callers: list[Pending[Change | None]] = []
        self.job = Job(partial(record, self._dealings), self, parts=self._one_by_one)

    def is_open(self, queue: Sequence[Job[Any]]) -> bool:
        """Only the last job in the queue may grow, or it would overtake those behind it."""
        return bool(queue) and queue[-1] is self.job and len(self._dealings) < _LARGEST

    def add(self, dealing: Dealing) -> Pending[Change | None]:
        self._dealings.append(dealing)
        self._callers.append(Pending())
        return self._callers[-1]

    def succeed(self, change: Change) -> None:
        try:
            self._callers[0].succeed(change)
        finally:
            for caller in self._callers[1:]:
                caller.succeed(None)

    def fail(self, error: Error) -> None:
        for caller in self._callers:
            caller.fail(error)

    def _one_by_one(self) -> list[Job[Any]]:
        pairs = zip(self._dealings, self._callers, strict=True)
        return [Job(partial(self._record, [dealing]), caller) for dealing, caller in pairs]
