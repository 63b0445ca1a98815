"""Durable writes, and whether a long history slows a node."""

from collections.abc import Iterator
from random import Random

import anyio

from p2pnode.node import Node

from . import Figure
from .daemon import open_daemon
from .tools import median_of, open_asker, rate_of

_RATINGS_EACH = 4  # Of one subject, in the stored history.


def measure(quick: bool) -> Iterator[Figure]:
    rate = anyio.run(_records, 200 if quick else 40_000, backend="trio")
    yield Figure("durable records, 64 at once", rate, "calls/s", at_least=5000)
    sizes = (100, 1000) if quick else (1000, 1_000_000)
    short, long = anyio.run(_with_histories, sizes, backend="trio")
    for call, before, after in zip(("assess", "record"), short, long, strict=True):
        yield Figure(f"{call} with {sizes[0]:,} ratings stored, median", before, "ms")
        yield Figure(f"{call} with {sizes[1]:,} ratings stored, median", after, "ms")
        yield Figure(f"{call}, long history against short", after / before, "times", at_most=1.5)


async def _records(count: int) -> float:
    async with open_asker() as node:
        return await rate_of(lambda n: node.record(f"subject {n}", 0.9), list(range(count)), 64)


async def _with_histories(sizes: tuple[int, int]) -> list[list[float]]:
    """Each subject is asked about once, so that the asker has none of it in memory."""
    async with open_daemon() as one, open_daemon() as other:
        for daemon, size in zip((one, other), sizes, strict=True):
            await _fill(daemon.node, size)
        async with open_asker(one.node) as short, open_asker(other.node) as long:
            for node, size in zip((short, long), sizes, strict=True):
                await _fill(node, size)
            count = sizes[0] // _RATINGS_EACH
            return [await _time(short, sizes[0], count), await _time(long, sizes[1], count)]


async def _fill(node: Node, size: int) -> None:
    for start in range(0, size, 50_000):
        await node.import_ratings(
            [
                {"subject": f"subject {number // _RATINGS_EACH}", "score": 0.9, "value": number}
                for number in range(start, min(start + 50_000, size))
            ]
        )


async def _time(node: Node, size: int, count: int) -> list[float]:
    subjects = [f"subject {n}" for n in Random(0).sample(range(size // _RATINGS_EACH), count)]
    return [
        await median_of(lambda subject: node.assess(subject, hops=1), subjects),
        await median_of(lambda subject: node.record(subject, 0.9), subjects),
    ]
