"""A real node in a `p2pnode run` process of its own."""

import contextlib
import dataclasses
import json
import logging
import socket
import subprocess
import sys
from collections.abc import Callable, Mapping
from typing import Any

import anyio

from p2pnode.core import Traffic
from p2pnode.errors import NetworkError
from p2pnode.runtime.control.remote import RemoteDriver, RemoteNode
from p2pnode.runtime.home import Home
from p2pnode.settings import Settings
from p2pnode_protocol.addresses import Endpoint

from .real import RealHost, RealNetwork

log = logging.getLogger("p2pnode")

_HARNESS = f"{__package__}.harness:Harness"
_PATIENCE_SECONDS = 120.0  # For a process to start, or to take new conditions.


class ProcessHost(RealHost):
    kind = "process"

    def __init__(self, network: RealNetwork, node_id: str, home: Home, settings: Settings) -> None:
        super().__init__(network, node_id, home, settings)
        self._remote = RemoteDriver(node_id)
        self.node = RemoteNode(self._remote)
        self._log_file = home.path / "node.log"
        self._log_start = 0
        self._earlier_queries = self._queries = 0
        home.config_file.write_text(_config(settings), "utf-8")

    async def live(self, on_ready: Callable[[], None]) -> None:
        with contextlib.ExitStack() as stack:
            try:
                stack.callback(self._end, self._spawn(stack))
                await self._wait_until_ready()
                await self._remote.carry(self.home.path, on_ready)
            except OSError as error:
                raise NetworkError(
                    f"cannot start node {self.home.path.name} ({error.strerror}): "
                    "run fewer nodes, or raise this machine's limits"
                ) from error

    def update(self) -> None:
        # It blocks for a moment, since `Testnet.queries` and `watch` are not awaited.
        self._send([self._network.conditions.as_json(), self._network.watcher is not None])
        if report := self._receive():
            self._queries, traffic = report
            for clock, (*fields, witnesses) in traffic:
                self._network.unsorted.append((clock, Traffic._make([*fields, tuple(witnesses)])))

    def count_queries(self) -> int:
        if self.is_running:
            self.update()
        return self._earlier_queries + self._queries

    def _spawn(self, stack: contextlib.ExitStack) -> "subprocess.Popen[bytes]":
        network, home = self._network, str(self.home.path)
        self._harness, theirs = socket.socketpair()
        stack.enter_context(self._harness).settimeout(_PATIENCE_SECONDS)
        self._lines = stack.enter_context(self._harness.makefile("rb"))
        command = [sys.executable, "-P", "-m", "p2pnode", "--home", home, "run"]
        command += ["--listen", str(self.endpoint), "--harness", _HARNESS]
        with theirs, self._log_file.open("ab") as log_file:
            self._log_start = log_file.tell()
            # In a session of its own, so that Ctrl-C reaches only the testnet.
            process = subprocess.Popen(
                command,
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=log_file,
                start_new_session=True,
            )
        self.pid, seed = process.pid, network.random.getrandbits(64)
        self._send([self.id, seed, network.is_temporary and home, network.conditions.as_json()])
        return process

    def _end(self, process: "subprocess.Popen[bytes]") -> None:
        process.kill()
        process.wait()
        self.pid = None
        self._earlier_queries, self._queries = self._earlier_queries + self._queries, 0
        if self.is_running and "Traceback" in (text := self._read_log()):
            log.error("node %s logged a bug:\n%s", self.home.path.name, text)

    async def _wait_until_ready(self) -> None:
        endpoint = None
        with anyio.move_on_after(_PATIENCE_SECONDS):
            await anyio.wait_readable(self._harness)
            endpoint = self._receive()
        if endpoint is None:
            lines = self._read_log().strip().splitlines() or ["it gave no reason"]
            cause = lines[-1].removeprefix("p2pnode: ")
            raise NetworkError(f"node {self.home.path.name} did not start: {cause}")
        self.endpoint = self._remote.endpoint = Endpoint(*endpoint)

    def _send(self, message: object) -> None:
        with contextlib.suppress(OSError):
            self._harness.sendall(json.dumps(message).encode() + b"\n")

    def _receive(self) -> Any:
        """None if the process has ended."""
        with contextlib.suppress(OSError, ValueError):
            return json.loads(self._lines.readline())
        return None

    def _read_log(self) -> str:
        with contextlib.suppress(OSError):
            return self._log_file.read_bytes()[self._log_start :].decode(errors="replace")
        return ""


def _config(settings: Settings) -> str:
    usual = Settings()
    names = [field.name for field in dataclasses.fields(settings)]
    chosen = [name for name in names if getattr(settings, name) != getattr(usual, name)]
    return "".join(f"{name} = {_toml(getattr(settings, name))}\n" for name in chosen)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_toml(key)} = {_toml(item)}' for key, item in value.items())}}}"
    return json.dumps(value, ensure_ascii=False)
