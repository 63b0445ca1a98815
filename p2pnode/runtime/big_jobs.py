"""Keeping the garbage collector from stalling the node during a big job."""

import contextlib
import gc
import threading
from collections.abc import Iterator

_NEVER = 2**30


class _FullCollections:
    """One takes half a second among a big job's objects, which form no cycles anyway."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # Nodes in several threads share one collector.
        self._jobs = 0
        self._usual = gc.get_threshold()

    @contextlib.contextmanager
    def put_off(self) -> Iterator[None]:
        with self._lock:
            self._jobs += 1
            if self._jobs == 1:
                self._usual = gc.get_threshold()
                gc.set_threshold(*self._usual[:2], _NEVER)
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if not self._jobs:
                    gc.set_threshold(*self._usual)


big_job = _FullCollections().put_off
