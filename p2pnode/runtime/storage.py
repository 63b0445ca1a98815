"""Runs the core's storage jobs off the event loop, many to a commit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from p2pnode_protocol.errors import Error, InputError

from ..core import Job
from ..errors import HomeError
from ..store.sqlite import SqliteStore


def run_jobs(store: SqliteStore, jobs: Sequence[Job[Any]]) -> list[Callable[[], None]]:
    """Return each job's reply, ready to be called on the event loop."""
    try:
        with store.transaction(durable=any(job.durable for job in jobs)):
            return [_run(store, job) for job in jobs]
    except Exception as error:
        if len(jobs) > 1:  # One at a time, so that only those at fault fail.
            return [reply for job in jobs for reply in run_jobs(store, [job])]
        if not isinstance(error, HomeError):
            cause, error = error, HomeError(f"the store holds a damaged record ({error!r})")
            error.__cause__ = cause
        return [partial(jobs[0].reply.fail, error)]


def _run(store: SqliteStore, job: Job[Any]) -> Callable[[], None]:
    try:
        return partial(job.reply.succeed, job.work(store))
    except InputError as refusal:  # Raised before any write, so the others can still commit.
        error: Error = refusal
        return partial(job.reply.fail, error)
