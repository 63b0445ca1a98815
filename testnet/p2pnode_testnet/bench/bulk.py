"""The CPU time of importing many ratings of addresses, and of listing them, in both processes."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import anyio

from . import Figure
from .daemon import open_daemon
from .tools import wait_for_usage, write_bad_addresses


def measure(quick: bool) -> Iterator[Figure]:
    for count in (500,) if quick else (20_000, 200_000):
        importing, listing = anyio.run(_measure, count, backend="trio")
        yield Figure(f"import of {count:,} ratings", importing, "s of CPU")
        yield Figure(f"blocklist of {count:,} addresses", listing, "s of CPU")


async def _measure(count: int) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory(prefix="p2pnode-") as folder:
        write_bad_addresses(file := Path(folder, "ratings.csv"), count)
        async with open_daemon() as daemon:
            for job in (["import", str(file)], ["blocklist"]):
                before, quiet = daemon.cpu_seconds(), subprocess.DEVNULL
                with subprocess.Popen(
                    [*daemon.command, *job], stdout=quiet, stderr=quiet
                ) as process:
                    seconds.append(wait_for_usage(process)[0] + daemon.cpu_seconds() - before)
                if process.returncode:
                    raise subprocess.CalledProcessError(process.returncode, job)
    return seconds
