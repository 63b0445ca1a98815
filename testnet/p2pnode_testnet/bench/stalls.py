"""How long a running node keeps a peer and `status` waiting while it does a big job."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import anyio

from p2pnode.node import Node
from p2pnode.runtime.tasks import background_tasks
from p2pnode_protocol.errors import Error

from . import Figure
from .daemon import Daemon, open_daemon
from .tools import good_ratings, open_asker, write_bad_addresses

_KNOWN = 20_000  # Subjects to ask about, so that an answer must come from the database.


def measure(quick: bool) -> Iterator[Figure]:
    yield from anyio.run(_measure, 2000 if quick else 200_000, backend="trio")


async def _measure(count: int) -> list[Figure]:
    known, figures = [f"known {number}" for number in range(min(_KNOWN, count))], []
    with tempfile.TemporaryDirectory(prefix="p2pnode-") as folder:
        file, out = Path(folder, "ratings.csv"), Path(folder, "out.csv")
        write_bad_addresses(file, count)
        async with open_daemon() as daemon:
            await daemon.node.import_ratings(good_ratings(known))
            async with open_asker(daemon.node) as asker:
                for job in (["import", file], ["export", "--out", out], ["history"], ["blocklist"]):
                    began = time.perf_counter()
                    peer, status = await _longest_waits(daemon, asker, known, list(map(str, job)))
                    figures += [
                        Figure(f"{job[0]}: took", time.perf_counter() - began, "s"),
                        Figure(f"{job[0]}: a peer's longest wait", peer, "ms", at_most=250),
                        Figure(f"{job[0]}: the longest wait for status", status, "ms", at_most=250),
                    ]
    return figures


async def _longest_waits(
    daemon: Daemon, asker: Node, known: list[str], job: list[str]
) -> list[float]:
    longest = [0.0, 0.0]

    async def keep_asking(is_status: bool) -> None:
        while True:
            began = time.perf_counter()
            if is_status:
                await daemon.node.status()
            else:
                known.append(known.pop(0))
                if not (await asker.assess(known[0], hops=1, timeout=60)).witnesses:
                    raise Error(f"no witness came back for {known[0]}")
            longest[is_status] = max(longest[is_status], 1000 * (time.perf_counter() - began))
            await anyio.sleep(0.02)

    async with background_tasks() as tasks:
        for is_status in (False, True):
            tasks.start_soon(keep_asking, is_status)
        await anyio.run_process([*daemon.command, *job], stdout=subprocess.DEVNULL)
    return longest
