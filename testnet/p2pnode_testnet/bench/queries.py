"""Whole one-hop assessments between two processes, beside pyipv8's echo in the same run."""

import importlib.util
import json
import statistics
import subprocess
import sys
from collections.abc import Iterator

import anyio

from p2pnode.cli.output import note
from p2pnode_protocol.errors import Error

from . import Figure
from .daemon import open_daemon
from .tools import good_ratings, median_of, open_asker, rate_of

_IN_FLIGHT = 64


def measure(quick: bool) -> Iterator[Figure]:
    size, rounds = (64, 1) if quick else (1000, 5)
    has_peer = importlib.util.find_spec("ipv8") is not None
    if not has_peer:
        note("Skipping the ratios: pyipv8 is the extra `bench`.")
    # In turns, so that both see the same machine; each figure is the median of the rounds.
    runs = [
        (anyio.run(_ours, size, backend="trio"), has_peer and _theirs(size)) for _ in range(rounds)
    ]
    seen, new, alone = map(statistics.median, zip(*(ours for ours, _ in runs), strict=True))
    yield Figure("subjects seen before, 64 in flight", seen, "calls/s")
    yield Figure("every evaluation new, 64 in flight", new, "calls/s")
    yield Figure("one call alone, median", alone, "ms")
    if echoes := [theirs for _, theirs in runs if theirs]:
        rate, median = map(statistics.median, zip(*echoes, strict=True))
        yield Figure("pyipv8 echo, 64 in flight", rate, "round trips/s")
        yield Figure("pyipv8 echo alone, median", median, "ms")
        yield Figure("seen before, against pyipv8", seen / rate, "times", at_least=4)
        yield Figure("new, against pyipv8", new / rate, "times", at_least=1.5)
        yield Figure("time alone, against pyipv8", alone / median, "times", at_most=0.7)


async def _ours(size: int) -> tuple[float, float, float]:
    subjects = [f"subject {number}" for number in range(5 * size)]
    async with open_daemon() as daemon:
        await daemon.node.import_ratings(good_ratings(subjects))
        async with open_asker(daemon.node) as asker:

            async def assess(subject: str) -> None:
                if not (await asker.assess(subject, hops=1)).witnesses:
                    raise Error(f"no witness came back for {subject}")

            new = await rate_of(assess, subjects, _IN_FLIGHT)
            await rate_of(assess, subjects[:size], _IN_FLIGHT)
            seen = await rate_of(assess, subjects[:size] * 15, _IN_FLIGHT)
            alone = await median_of(assess, subjects[:size])
            if (await daemon.node.status()).counters["queries.received"] != 22 * size:
                raise Error("not every call was a round trip")
    return seen, new, alone


def _theirs(size: int) -> tuple[float, float]:
    command = [sys.executable, "-m", f"{__package__}.ipv8_echo"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as server:
        assert server.stdout is not None
        port = server.stdout.readline().strip()
        many, one = (
            json.loads(subprocess.check_output([*command, port, str(in_flight), str(count)]))
            for in_flight, count in ((_IN_FLIGHT, 5 * size), (1, size))
        )
    return many["rate"], 1000 * one["median"]
