"""A plain `p2pnode run` process, with none of a testnet's means of injecting faults."""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path
from typing import NamedTuple

import anyio
import psutil

from p2pnode.node import Node
from p2pnode.runtime.control.remote import RemoteDriver, RemoteNode
from p2pnode.runtime.tasks import background_tasks
from p2pnode_protocol import limits
from p2pnode_protocol.addresses import parse_address
from p2pnode_protocol.errors import Error


class Daemon(NamedTuple):
    node: Node
    command: list[str]  # `p2pnode --home HOME`.
    process: psutil.Process

    def mebibytes(self) -> float:
        return float(self.process.memory_info().rss / limits.MIB)

    def cpu_seconds(self) -> float:
        return float(sum(self.process.cpu_times()[:2]))


@contextlib.asynccontextmanager
async def open_daemon(home: Path | None = None) -> AsyncIterator[Daemon]:
    """It is killed when the block ends. Without a home it gets a temporary one."""
    with contextlib.ExitStack() as stack:
        home = home or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="p2pnode-")))
        command = [sys.executable, "-P", "-m", "p2pnode", "--home", str(home)]
        process = stack.enter_context(
            subprocess.Popen(
                [*command, "run", "--listen", "127.0.0.1:0"],
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        )
        stack.callback(process.kill)
        assert process.stdout is not None
        address = await anyio.to_thread.run_sync(process.stdout.readline)
        if not address:
            raise Error(f"the node in {home} did not start")
        node_id, endpoint = parse_address(address.decode())
        driver, ready = RemoteDriver(node_id), anyio.Event()
        driver.endpoint = endpoint
        async with background_tasks() as tasks:
            tasks.start_soon(driver.carry, home, ready.set)
            await ready.wait()
            yield Daemon(RemoteNode(driver), command, psutil.Process(process.pid))
