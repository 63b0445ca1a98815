"""Work that blocks, kept off the event loop for as long as the system has threads to give."""

import threading
from collections.abc import Callable
from typing import TypeVar

import anyio

T = TypeVar("T")


async def in_thread(
    work: Callable[..., T],
    *arguments: object,
    limiter: anyio.CapacityLimiter | None = None,
    abandon_on_cancel: bool = False,
) -> T:
    """As `anyio.to_thread.run_sync`, but it works on the event loop if no thread can start."""
    turn, has_begun = threading.Lock(), False

    def run() -> T:
        nonlocal has_begun
        if not turn.acquire(blocking=False):
            raise RuntimeError("the caller has gone")
        has_begun = True
        try:
            return work(*arguments)
        finally:
            turn.release()

    try:
        return await anyio.to_thread.run_sync(
            run, limiter=limiter, abandon_on_cancel=abandon_on_cancel
        )
    except RuntimeError:
        if has_begun:
            raise
    finally:
        # As its loop ends, asyncio cancels through any shield. The work must not outlive us.
        turn.acquire(blocking=not abandon_on_cancel)
    return work(*arguments)
