"""What a large feed costs: loading it, and each question after that."""

import gzip
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from ipaddress import IPv4Address
from pathlib import Path
from random import Random

import anyio

from p2pnode.runtime.opening import open_node
from p2pnode_protocol.errors import Error

from . import Figure
from .tools import rate_of, wait_for_usage

_FIRST, _END = 11 << 24, 100 << 24  # Only ever used as names.
_ROUNDS = 41


def measure(quick: bool) -> Iterator[Figure]:
    count, random = 3000 if quick else 300_000, Random(0)
    starts = random.sample(range(_FIRST, _END, (_END - _FIRST) // count), count)
    lines = (f"Some company, Inc:{IPv4Address(at)}-{IPv4Address(at + 255)}\n" for at in starts)
    with tempfile.TemporaryDirectory(prefix="p2pnode-") as name:
        file, home = Path(name, "list.p2p.gz"), Path(name, "home")
        with gzip.open(file, "wt") as packed:
            packed.writelines(lines)
        command = [
            sys.executable,
            "-P",
            "-m",
            "p2pnode",
            "--home",
            str(home),
            "feed",
            "add",
            str(file),
        ]
        began = time.perf_counter()
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as adding:
            _, mebibytes = wait_for_usage(adding)
        if adding.returncode:
            raise Error("the feed could not be added")
        yield Figure(f"feed add of {count:,} ranges", time.perf_counter() - began, "s", at_most=5)
        yield Figure("that whole process, at its peak", mebibytes, "MiB", at_most=100)
        first, again = anyio.run(_slowing, home, Path(name, "plain"), count // 1000, backend="trio")
        yield Figure("a question about a stranger is slower by", first, "%", at_most=10)
        yield Figure("the same question again, from memory, by", again, "%", at_most=10)


async def _slowing(home: Path, plain_home: Path, count: int) -> list[float]:
    """These ask no peer, so that the feed's share of them is the largest."""
    random, ratios = Random(1), (list[float](), list[float]())
    async with open_node(home) as fed, open_node(plain_home) as plain:
        for turn in range(_ROUNDS):
            subjects = [str(IPv4Address(random.randrange(_FIRST, _END))) for _ in range(count)]
            nodes = (fed, plain) if turn % 2 else (plain, fed)
            for found in ratios:
                rates = {n: await rate_of(partial(n.assess, hops=0), subjects, 1) for n in nodes}
                found.append(rates[plain] / rates[fed])
    return [100 * (statistics.median(found) - 1) for found in ratios]
