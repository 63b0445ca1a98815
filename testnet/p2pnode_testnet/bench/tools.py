"""What the node's benchmarks share."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from typing import Any, TypeVar

from p2pnode.node import Node
from p2pnode.sockets.opening import open_node
from p2pnode.tasks import gather
from p2pnode_protocol import limits

T = TypeVar("T")


@contextlib.asynccontextmanager
async def open_asker(peer: Node | None = None) -> AsyncIterator[Node]:
    """A new node in this process, which consults the peer."""
    with tempfile.TemporaryDirectory(prefix="p2pnode-") as home:
        async with open_node(home) as node:
            if peer:
                await peer.add_peer(node.id, consult=False)
                await node.add_peer(peer.address)
                await node.reach_peers(60)
            yield node


async def rate_of(call: Callable[[T], Awaitable[object]], items: list[T], at_once: int) -> float:
    """Calls a second."""
    waiting = iter(items)

    async def work() -> None:
        for item in waiting:
            await call(item)

    start = time.perf_counter()
    await gather([work() for _ in range(at_once)])
    return len(items) / (time.perf_counter() - start)


async def times_of(call: Callable[[T], Awaitable[object]], items: Iterable[T]) -> list[float]:
    """The milliseconds that each call takes alone."""
    times = []
    for item in items:
        start = time.perf_counter()
        await call(item)
        times.append(1000 * (time.perf_counter() - start))
    return times


async def median_of(call: Callable[[T], Awaitable[object]], items: Iterable[T]) -> float:
    return statistics.median(await times_of(call, items))


def good_ratings(subjects: Iterable[str]) -> list[dict[str, object]]:
    return [{"subject": subject, "score": 0.9} for subject in subjects]


def peak_mebibytes(process: "subprocess.Popen[Any]") -> float:
    """Wait for a process to end, and return the most memory that it held."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_maxrss / (limits.MIB if sys.platform == "darwin" else limits.KIB)
