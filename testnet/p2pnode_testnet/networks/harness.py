"""The testnet's part of a node's process, loaded by `p2pnode run --harness`.

Standard input is a socket to the testnet, which sends its conditions as lines of JSON. Each is
answered once it is in effect. When that socket closes, the testnet is gone, and so is the node.
"""

import contextlib
import json
import os
import shutil
import socket
import sys
import time
from pathlib import Path
from random import Random
from typing import Any

import anyio

from p2pnode.core import Traffic
from p2pnode.runtime.sockets.driver import SocketDriver

from .conditions import Conditions
from .faulty_wire import FaultySurroundings


class Harness:
    def __init__(self) -> None:
        self._testnet = socket.socket(fileno=sys.stdin.fileno())
        self._lines = self._testnet.makefile("rb")
        self._traffic: list[tuple[float, Traffic]] = []
        self._temporary_home = None
        node_id, seed, self._temporary_home, conditions = self._receive()
        self.surroundings = FaultySurroundings(node_id, Conditions(), Random(seed))
        self.surroundings.conditions.load_json(conditions)

    async def attend(self, driver: SocketDriver) -> None:
        io = driver.io
        self._send(driver.endpoint)
        while True:
            await anyio.wait_readable(self._testnet)
            conditions, is_watched = self._receive()
            self.surroundings.conditions.load_json(conditions)
            self.surroundings.apply(driver)
            io.watch = self._note if is_watched else None
            self._send([io.counters["queries.sent"], self._traffic])
            self._traffic.clear()

    def _note(self, traffic: Traffic) -> None:
        self._traffic.append((time.monotonic(), traffic))  # One clock for the whole machine.

    def _send(self, message: object) -> None:
        with contextlib.suppress(OSError):  # The next `_receive` finds that out too.
            self._testnet.sendall(json.dumps(message).encode() + b"\n")

    def _receive(self) -> Any:
        with contextlib.suppress(OSError, ValueError):
            return json.loads(self._lines.readline())
        if self._temporary_home:
            shutil.rmtree(self._temporary_home, ignore_errors=True)
            with contextlib.suppress(OSError):  # It works for the last node to go.
                Path(self._temporary_home).parent.rmdir()
        os._exit(1)
