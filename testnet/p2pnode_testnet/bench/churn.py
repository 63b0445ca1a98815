"""Ten minutes of restarts, partitions and traffic: memory, tasks and descriptors must stay flat."""

import gc
import time
from collections.abc import Iterator
from random import Random

import anyio
import networkx
import psutil
import trio

from p2pnode.runtime.tasks import gather
from p2pnode_protocol import limits

from ..networks.testnet import Testnet, open_testnet
from . import Figure

_NODES, _SUBJECTS = 12, 300
_MEASURES = (("memory", "MiB", 1.1), ("tasks", "", 1.0), ("file descriptors", "", 1.0))


def measure(quick: bool) -> Iterator[Figure]:
    samples, questions = anyio.run(_churn, 0.0 if quick else 600.0, backend="trio")
    yield Figure(f"questions asked over {len(samples):,} rounds of faults", questions, "")
    # Caches fill during the first third, and that is no leak.
    third = len(samples) // 3
    for place, (name, unit, growth) in enumerate(_MEASURES):
        middle = max(sample[place] for sample in samples[third : 2 * third])
        last = max(sample[place] for sample in samples[2 * third :])
        yield Figure(f"{name}, most in the last third", last, unit)
        yield Figure(f"{name}, against the middle third", last / middle, "times", at_most=growth)


async def _churn(seconds: float) -> tuple[list[tuple[float, int, int]], int]:
    """All nodes share this process, which is measured whenever the network is whole and at rest."""
    random, process, end = Random(0), psutil.Process(), time.monotonic() + seconds
    samples, questions = list[tuple[float, int, int]](), 0
    async with open_testnet(networkx.random_regular_graph(4, _NODES, seed=0), "tcp") as net:
        while len(samples) < 3 or time.monotonic() < end:
            # One node never restarts, as a restart would hide what it leaks.
            victim, *others = random.sample(net.names[1:], _NODES - 1)
            await net.stop(victim)
            await net.partition(others[:2], others[2:5])
            questions += await _deal(net, [net.names[0], *others], random)
            await net.heal()
            await net.start(victim)
            await net.advance(2 * limits.DAY)  # So that what is old gets pruned.
            questions += await _deal(net, net.names, random)
            await net.settle()
            await anyio.sleep(0.6)  # Ended connections linger for half a second.
            gc.collect()
            tasks = trio.lowlevel.current_statistics().tasks_living
            samples.append((process.memory_info().rss / limits.MIB, tasks, process.num_fds()))
    return samples, questions


async def _deal(net: Testnet, names: list[str], random: Random) -> int:
    async def deal(name: str) -> None:
        subject = f"subject {random.randrange(_SUBJECTS)}"
        await net[name].assess(subject)
        if random.random() < 0.5:
            await net[name].record(subject, random.random())
        else:
            await net[name].retract(subject)

    await net[random.choice(names)].sync()
    return len(await gather([deal(name) for name in names * 5]))
