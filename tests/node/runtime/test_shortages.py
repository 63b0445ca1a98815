"""A node in a process that has run out of threads or descriptors."""

import contextlib
import os
import resource
import socket
import threading

import anyio
import pytest
import trio

from p2pnode import Error, NetworkError, blocking, open_node
from p2pnode.http import serve_http
from p2pnode.runtime.control import socket_path
from tests.support import LOOPBACK, eventually, identity

pytestmark = pytest.mark.parametrize("backend", ["trio", "asyncio"])


def run_out_of_threads(monkeypatch):
    def refuse(*_, **__):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setattr(trio._core._thread_cache.THREAD_CACHE, "_idle_workers", {})


@contextlib.contextmanager
def no_descriptors():
    limits, lowest_free = resource.getrlimit(resource.RLIMIT_NOFILE), os.dup(0)
    os.close(lowest_free)
    resource.setrlimit(resource.RLIMIT_NOFILE, (lowest_free, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def port_of(address):
    return int(address.rpartition(":")[2])


async def exchange(caller, request):
    caller.sendall(request)
    with anyio.fail_after(20):
        await anyio.wait_readable(caller)
    return caller.recv(4096)


def test_a_node_goes_on_without_threads(tmp_path, backend, monkeypatch):
    async def main():
        run_out_of_threads(monkeypatch)
        async with open_node(tmp_path) as node:
            await node.record("x", 0.0)
            await node.add_peer(f"p2pnode://{identity('bob').id}@localhost:1")
            assert (await node.reach_peers())[0].error
            assert (await node.assess("x", hops=0, model="mean")).trust == 0.0
        with pytest.raises(NetworkError, match="thread"):
            async with open_node(tmp_path, "localhost:0"):
                pass
        with pytest.raises(Error, match="limit on threads"), blocking.open_node(tmp_path):
            pass
        monkeypatch.undo()  # asyncio needs one to end.

    anyio.run(main, backend=backend)


def test_every_listener_outlasts_a_lack_of_descriptors(tmp_path, backend, caplog):
    async def all_have_failed():
        return caplog.text.count("cannot accept") == 3

    async def main():
        async with (
            open_node(tmp_path, LOOPBACK) as node,
            serve_http(tmp_path, node, LOOPBACK) as url,
        ):
            with (
                socket.socket() as peer,
                socket.socket() as browser,
                socket.socket(socket.AF_UNIX) as command,
                socket_path(tmp_path) as path,
            ):
                with no_descriptors():
                    peer.connect(("127.0.0.1", port_of(node.address)))
                    browser.connect(("127.0.0.1", port_of(url)))
                    command.connect(path)
                    await eventually(all_have_failed)
                    await node.record("x", 1.0)
                request = b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n"
                assert b" 200 " in await exchange(browser, request)
                assert b'"x"' in await exchange(command, b'{"call": "history", "arguments": {}}\n')
            async with open_node(tmp_path / "guest") as guest:
                assert (await guest.join(await node.invite())).connected

    anyio.run(main, backend=backend)
