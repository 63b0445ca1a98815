"""What the node's benchmarks share."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any, TypeVar

from p2pnode.node import Node
from p2pnode.runtime.opening import open_node
from p2pnode.runtime.tasks import gather
from p2pnode_protocol import limits

T = TypeVar("T")


@contextlib.asynccontextmanager
async def open_asker(peer: Node | None = None, follow: bool = False) -> AsyncIterator[Node]:
    """A new node in this process, which consults the peer. Following would answer in advance."""
    with tempfile.TemporaryDirectory(prefix="p2pnode-") as home:
        async with open_node(home, follow=follow) as node:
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


def write_bad_addresses(file: Path, count: int) -> None:
    """A rating file. The addresses are only ever used as names."""
    rows = (f"{IPv4Address('11.0.0.0') + number},0\n" for number in range(count))
    file.write_text("subject,score\n" + "".join(rows))


def wait_for_usage(process: "subprocess.Popen[Any]") -> tuple[float, float]:
    """Wait for a process to end, and return its CPU seconds and the most MiB that it held."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    unit = limits.MIB if sys.platform == "darwin" else limits.KIB
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit
