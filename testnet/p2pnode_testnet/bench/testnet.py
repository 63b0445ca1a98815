"""How quickly a testnet is up, and how far a virtual one grows."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from random import Random
from typing import NamedTuple

import trio

from p2pnode_protocol.errors import Error
from p2pnode_protocol.limits import KIB, MIB

from ..graphs import Graph, make_graph, read_graph
from ..networks.testnet import Testnet, open_testnet
from . import Figure
from .data import GNUTELLA, find_data

_QUESTIONS = 200


class _Run(NamedTuple):
    seconds: float  # Until every link is up.
    peak_bytes: int
    bytes_per_node: float
    questions_per_second: float
    found: float  # The share of questions that found their witness.


def measure(quick: bool) -> Iterator[Figure]:
    processes, sizes = (3, (50, 200)) if quick else (50, (12_500, 50_000))
    seconds = trio.run(_start_processes, processes)
    yield Figure(f"{processes} processes up and linked", seconds, "s", at_most=30)

    if overlay := find_data(GNUTELLA):
        run = _in_a_new_process(overlay)
        yield Figure("Gnutella overlay ready as a virtual network", run.seconds, "s", at_most=30)
        yield Figure("Gnutella overlay, peak memory", run.peak_bytes / MIB, "MiB", at_most=1536)

    small, large = map(_in_a_new_process, sizes)
    name = f"{sizes[1]:,} virtual nodes"
    yield Figure(f"{name} ready", large.seconds, "s")
    yield Figure(f"{name}, questions", large.questions_per_second, "per second")
    yield Figure(f"{name}, witnesses found", 100 * large.found, "%", at_least=100)
    yield Figure(f"{name}, memory for each", large.bytes_per_node / KIB, "KiB")
    growth = large.bytes_per_node / small.bytes_per_node
    yield Figure(f"memory for each node, against {sizes[0]:,} nodes", growth, "times", at_most=1.2)


async def _start_processes(count: int) -> float:
    graph, began = make_graph("small-world", count, 4, seed=0), time.perf_counter()
    async with open_testnet(graph, "process") as net:
        seconds = time.perf_counter() - began
        await _check_links(net, graph)
        return seconds


def _in_a_new_process(source: Path | int) -> _Run:
    """So that the peak of memory is this network's alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(trio.run, partial(_run_virtual, source)).result()


async def _run_virtual(source: Path | int) -> _Run:
    began = time.perf_counter()
    graph = read_graph(source) if isinstance(source, Path) else make_graph("random", source, 4, 0)
    before = _peak_bytes()
    async with open_testnet(graph) as net:
        seconds = time.perf_counter() - began
        await _check_links(net, graph)
        # Each question has one witness, two links away, so that a right answer is known.
        random, pairs = Random(0), list[tuple[str, str]]()
        for asker in random.choices([name for name in graph if graph[name]], k=_QUESTIONS):
            relay = net.name_of((await net[asker].peers())[-1].id)  # The newest is always asked.
            witness = random.choice([name for name in graph[relay] if name != asker] or [relay])
            await net[witness].record(f"subject {len(pairs)}", 1.0)
            pairs.append((asker, net[witness].id))
        await net.settle()
        began, found = time.perf_counter(), 0
        for number, (asker, witness_id) in enumerate(pairs):
            answer = await net[asker].assess(f"subject {number}")
            found += answer.complete and [w.id for w in answer.witnesses] == [witness_id]
        rate, peak = _QUESTIONS / (time.perf_counter() - began), _peak_bytes()
        return _Run(seconds, peak, max(peak - before, 1) / len(net), rate, found / _QUESTIONS)


async def _check_links(net: Testnet, graph: Graph) -> None:
    for name in graph:
        if (await net[name].status()).connected != len(set(graph[name]) - {name}):
            raise Error(f"node {name} is not linked with all its peers: report this as a bug")


def _peak_bytes() -> int:
    # Linux's getrusage carries a parent's peak over into its child.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * KIB
    unit = 1 if sys.platform == "darwin" else KIB
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
