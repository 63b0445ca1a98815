"""A three-hop question among 50 processes."""

import statistics
from collections.abc import Iterator
from random import Random

import anyio
import networkx

from ..networks.testnet import open_testnet
from . import Figure
from .tools import times_of

_SUBJECTS, _WITNESSES, _DEGREE = 100, 3, 4


def measure(quick: bool) -> Iterator[Figure]:
    size = 5 if quick else 50
    median, queries = anyio.run(_ask, size, backend="trio")
    yield Figure(f"three hops among {size} processes, median", median, "ms", at_most=25)
    yield Figure("queries for each question", queries, "")


async def _ask(size: int) -> tuple[float, float]:
    """Each question is new to its asker, and is timed with its way through the control socket."""
    random = Random(0)
    graph = networkx.connected_watts_strogatz_graph(size, _DEGREE, 0.2, seed=0)
    async with open_testnet(graph, "process") as net:
        for subject in range(_SUBJECTS):
            for name in random.sample(net.names, _WITNESSES):
                await net[name].record(f"subject {subject}", 0.9)
        await net.settle()
        pairs = [(name, f"subject {subject}") for name in net for subject in range(_SUBJECTS)]
        questions = random.sample(pairs, 10 * size)
        times = await times_of(lambda question: net[question[0]].assess(question[1]), questions)
        return statistics.median(times), net.queries / len(questions)
