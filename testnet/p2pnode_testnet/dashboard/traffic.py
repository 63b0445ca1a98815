"""The queries that cross each link, second by second."""

import math
from collections import Counter
from typing import Any, NoReturn

import anyio

from ..networks.testnet import Testnet

_WINDOW_SECONDS = 1.0
_WANTED_SECONDS = 5.0  # After a page last looked. Watching slows a testnet, so it stops then.


class TrafficMeter:
    def __init__(self, net: Testnet) -> None:
        self._net = net
        self._wanted_until = -math.inf
        self._number = 0
        self._flows: Counter[tuple[str, str]] = Counter()

    def read(self) -> dict[str, Any]:
        """The last whole window's number, and its sender, receiver and count for each way."""
        self._wanted_until = anyio.current_time() + _WANTED_SECONDS
        flows = [[*map(self._net.name_of, ends), count] for ends, count in self._flows.items()]
        return {"number": self._number, "flows": flows}

    async def keep_measuring(self) -> NoReturn:
        while True:
            if anyio.current_time() > self._wanted_until:
                self._flows = Counter()
                await anyio.sleep(_WINDOW_SECONDS / 4)
                continue
            with self._net.watch() as sent:
                await anyio.sleep(_WINDOW_SECONDS)
            self._flows = Counter((one.sender, one.receiver) for one in sent if one.kind == "query")
            self._number += 1
