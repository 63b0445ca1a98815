"""Making asyncio's own cancellation, which knows no scopes or shields, as clean as trio's."""

import asyncio
import functools
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, ParamSpec, TypeVar

import anyio
from anyio.lowlevel import checkpoint_if_cancelled

P = ParamSpec("P")
T = TypeVar("T")

asyncio_loop = asyncio._get_running_loop  # Or None. Exported, and cheaper than catching an error.


async def raise_if_cancelled() -> None:
    """It lets no other task run, unless this one is being cancelled."""
    await checkpoint_if_cancelled()
    if (task := _asyncio_task()) and task.cancelling():
        await asyncio.sleep(0)  # Delivers a `Task.cancel` that is still on its way.


def quickest_check() -> Callable[[], Awaitable[None]]:
    """`raise_if_cancelled` for this event loop alone, which saves finding out its kind."""
    if asyncio_loop():
        return raise_if_cancelled
    import trio

    return trio.lowlevel.checkpoint_if_cancelled


def hosted(
    opener: Callable[P, AbstractAsyncContextManager[T]],
) -> Callable[P, AbstractAsyncContextManager[T]]:
    """Under asyncio, enter and leave a context in a task of its own.

    Cancelling the caller then cannot cut its cleanup short, and one task may leave what another
    entered, as pytest-asyncio's fixtures do. The context does not see the block's exception.
    """

    @asynccontextmanager
    @functools.wraps(opener)
    async def host(*args: P.args, **kwargs: P.kwargs) -> AsyncIterator[T]:
        await raise_if_cancelled()
        context = opener(*args, **kwargs)
        async with _in_own_task(context) if _asyncio_task() else context as value:
            yield value

    return host


@asynccontextmanager
async def _in_own_task(context: AbstractAsyncContextManager[T]) -> AsyncIterator[T]:
    entered: asyncio.Future[T] = asyncio.Future()
    entering, is_over = anyio.CancelScope(), asyncio.Event()

    async def hold() -> None:
        with entering:
            async with context as value:
                entered.set_result(value)
                await is_over.wait()

    task = asyncio.create_task(hold())
    try:
        either: list[asyncio.Future[Any]] = [entered, task]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if not entered.done():
            await task  # Raises what kept it from entering.
        yield entered.result()
    finally:
        if not entered.done():
            entering.cancel()
        is_over.set()
        await _outlast(task)


async def _outlast(task: asyncio.Task[None]) -> None:
    """Wait for the task whatever happens, and only then give way to a cancellation."""
    cancellation = None
    with anyio.CancelScope(shield=True):
        while not task.done():
            try:
                await asyncio.wait([task])
            except asyncio.CancelledError as error:
                cancellation = error
    failure = None if task.cancelled() else task.exception()
    if raised := cancellation or failure:
        raise raised


def _asyncio_task() -> asyncio.Task[object] | None:
    loop = asyncio_loop()
    return asyncio.current_task(loop) if loop else None
