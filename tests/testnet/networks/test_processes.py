"""What only the process network has to get right."""

import os
import signal
import socket
import subprocess
import sys

import anyio
import pytest

import p2pnode
from p2pnode.runtime.tasks import background_tasks
from p2pnode_protocol.addresses import parse_address
from p2pnode_testnet import open_testnet
from tests.support import eventually
from tests.testnet.processes import mentioning, wait_until

PARENT = """
import trio
from p2pnode_testnet import open_testnet

async def main():
    async with open_testnet(2, "process"):
        print("up", flush=True)
        await trio.sleep_forever()

trio.run(main)
"""


def test_nodes_and_their_homes_do_not_outlive_a_killed_parent(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", PARENT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as parent:
        parent.stdout.readline()
        running = mentioning(tmp_path)
        parent.kill()
    assert len(running) == 2
    wait_until(lambda: not mentioning(tmp_path))
    assert list(tmp_path.iterdir()) == []


async def test_a_node_killed_from_outside_fails_its_calls_and_can_start_again(tmp_path):
    async with open_testnet(["a"], "process", folder=tmp_path) as net:
        rating = await net["a"].record("x", 0.9)
        cursor = (await net["a"].next_changes()).cursor
        with anyio.move_on_after(0.01):
            await net["a"].next_changes(cursor, timeout=3600)

        async def kill():
            await net["a"].peers()  # It is answered while the call below waits.
            os.kill(net._network.pid(net["a"].id), signal.SIGKILL)

        async with background_tasks() as tasks:
            tasks.start_soon(kill)
            with pytest.raises(p2pnode.ClosedError):
                await net["a"].next_changes(cursor, timeout=3600)

        async def is_stopped():
            return not net.is_running("a")

        await eventually(is_stopped)
        await net.start("a")
        assert await net["a"].history() == [rating]
    assert not mentioning(tmp_path)
    assert (tmp_path / "a" / "node.db").exists()
    with pytest.raises(p2pnode.InputError, match="not an empty folder"):
        async with open_testnet(["a"], "process", folder=tmp_path):
            pass


async def test_a_stopped_node_keeps_its_port_and_a_failed_start_says_why():
    async with open_testnet(["a"], "process") as net:
        await net.stop("a")
        with socket.socket() as other, pytest.raises(OSError, match="in use"):
            other.bind(parse_address(net["a"].address)[1])
        (net.home("a") / "key").write_text("torn")
        with pytest.raises(p2pnode.NetworkError, match=r"node a did not start: .*key is damaged"):
            await net.start("a")
