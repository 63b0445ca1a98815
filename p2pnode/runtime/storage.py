"""Runs the core's storage jobs off the event loop, many to a commit."""

import contextlib
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from p2pnode_protocol.errors import Error, InputError, quote

from ..core import Job
from ..errors import DamagedError, HomeError
from ..store.sqlite import SqliteStore


def run_jobs(store: SqliteStore, jobs: Sequence[Job[Any]]) -> list[Callable[[], None]]:
    """Return each job's reply, ready to be called on the event loop."""
    try:
        with store.transaction(durable=any(job.durable for job in jobs)), decoding():
            return [_run(store, job) for job in jobs]
    except HomeError as error:
        if len(jobs) == 1:
            if jobs[0].parts is None:
                return [partial(jobs[0].reply.fail, error)]
            jobs = jobs[0].parts()
        # One at a time, so that only those at fault fail.
        return [reply for job in jobs for reply in run_jobs(store, [job])]


class Reader:
    """Runs jobs that only read, beside a store that is busy. It connects when first needed."""

    def __init__(self, store: SqliteStore) -> None:
        self._store = store
        self._second: SqliteStore | None = None

    def run(self, jobs: Sequence[Job[Any]]) -> list[Callable[[], None]]:
        try:
            self._second = self._second or self._store.reader()
        except HomeError as error:
            return [partial(job.reply.fail, error) for job in jobs]
        return run_jobs(self._second, jobs)

    def close(self) -> None:
        if self._second:
            self._second.close()


@contextlib.contextmanager
def decoding() -> Iterator[None]:
    """Around reading from the store: what is no failure of the disk is a value's fault."""
    try:
        yield
    except (sqlite3.Error, OSError, HomeError):
        raise
    except MemoryError:
        raise HomeError("out of memory, so nothing was changed: free some, and try again") from None
    except Exception as error:
        raise DamagedError(
            f"the database holds a damaged record ({quote(error)}): "
            "stop the node, and run `p2pnode restore FILE`"
        ) from error


def _run(store: SqliteStore, job: Job[Any]) -> Callable[[], None]:
    try:
        return partial(job.reply.succeed, job.work(store))
    except InputError as refusal:  # Raised before any write, so the others can still commit.
        error: Error = refusal
        return partial(job.reply.fail, error)
