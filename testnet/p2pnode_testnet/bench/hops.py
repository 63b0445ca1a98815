"""Three hops among 50 processes: a question, and a warning that is pushed."""

import statistics
import time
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
    median = anyio.run(_warn, size, backend="trio")
    yield Figure(
        "from a record to a verdict change three hops away, median", median, "ms", at_most=1000
    )


def _network(size: int) -> "networkx.Graph[int]":
    return networkx.connected_watts_strogatz_graph(size, _DEGREE, 0.2, seed=0)


async def _warn(size: int) -> float:
    graph = _network(size)
    distances = dict(networkx.all_pairs_shortest_path_length(graph, 3))
    farthest = max(max(found.values()) for found in distances.values())
    pairs = [(a, b) for a, found in distances.items() for b in found if found[b] == farthest]
    async with open_testnet(graph, "process", follow=True) as net:
        times = []
        for number, (rater, follower) in enumerate(Random(0).sample(pairs, size)):
            await (anyio.sleep(0.3) if number else net.settle())  # For the last to die down.
            subject, changes = f"subject {number}", await net[follower].verdict_changes()
            began = time.perf_counter()
            await net[rater].record(subject, 0.0)
            with anyio.fail_after(60):
                while (await anext(changes)).subject != subject:
                    pass
            times.append(1000 * (time.perf_counter() - began))
        return statistics.median(times)


async def _ask(size: int) -> tuple[float, float]:
    """Each question is new to its asker, and is timed with its way through the control socket."""
    random = Random(0)
    async with open_testnet(_network(size), "process") as net:
        for subject in range(_SUBJECTS):
            for name in random.sample(net.names, _WITNESSES):
                await net[name].record(f"subject {subject}", 0.9)
        await net.settle()
        pairs = [(name, f"subject {subject}") for name in net for subject in range(_SUBJECTS)]
        questions = random.sample(pairs, 10 * size)
        times = await times_of(lambda question: net[question[0]].assess(question[1]), questions)
        return statistics.median(times), net.queries / len(questions)
