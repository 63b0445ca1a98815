"""Background tasks that leave the caller's own exceptions as they were."""

from collections.abc import AsyncIterator, Awaitable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import TypeVar

import anyio
from anyio.abc import TaskGroup

from p2pnode_protocol.errors import Error

T = TypeVar("T")


@asynccontextmanager
async def background_tasks() -> AsyncIterator[TaskGroup]:
    """A task group that is cancelled when the block ends, and never wraps a lone exception."""
    async with unwrapped(anyio.create_task_group()) as tasks:
        yield tasks
        tasks.cancel_scope.cancel()


async def gather(calls: Sequence[Awaitable[T]]) -> list[T]:
    """Await them all at once, and return their results in order."""
    results: dict[int, T] = {}

    async def finish(place: int) -> None:
        results[place] = await calls[place]

    async with unwrapped(anyio.create_task_group()) as tasks:
        for place in range(len(calls)):
            tasks.start_soon(finish, place)
    return [results[place] for place in range(len(calls))]


@asynccontextmanager
async def unwrapped(group_of_tasks: AbstractAsyncContextManager[T]) -> AsyncIterator[T]:
    lone = None
    try:
        async with group_of_tasks as entered:
            yield entered
    except BaseExceptionGroup as group:
        # Of several errors of ours, which share a cause as a rule, the first stands for all.
        if len(group.exceptions) > 1 and not all(isinstance(e, Error) for e in group.exceptions):
            raise
        lone = group.exceptions[0]
    if lone is not None:
        raise lone  # Outside the handler, so that the group is not chained to it.
