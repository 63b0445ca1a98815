"""A virtual network that writes down every event, as JSON Lines."""

import contextlib
import json
import os
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TextIO

from p2pnode.files.packing import check_output_name, text_writer
from p2pnode.node import Node
from p2pnode.settings import Settings
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.identity import Identity

from .virtual import VirtualNetwork
from .virtual_host import End


class TracedNetwork(VirtualNetwork):
    def __init__(self, seed: int, start_time: float, file: TextIO) -> None:
        super().__init__(seed, start_time)
        self._file = file
        self._names: dict[str, str] = {}

    async def add(self, key: bytes, settings: Settings, name: str) -> Node:
        node_id = Identity(key).id
        self._names[node_id] = name
        self._write("start", node_id)
        return await super().add(key, settings, name)

    def halt(self, node_id: str) -> None:
        self._write("stop", node_id)
        super().halt(node_id)

    async def start(self, node_id: str) -> None:
        self._write("start", node_id)
        await super().start(node_id)

    async def move(self, node_id: str) -> None:
        self._write("move", node_id)
        await super().move(node_id)

    def _connect(self, end: End) -> None:
        super()._connect(end)
        self._write("connect" if end.other else "unreachable", end.host.id, end)

    def _deliver(self, delivery: tuple[End, bytes | None]) -> None:
        end, data = delivery
        if data is None:
            self._write("hang-up", end.host.id, end)
        else:
            event = "receive" if end.connection in end.host.ends else "lose"
            self._write(event, end.host.id, end, data)
        super()._deliver(delivery)

    def _write(self, event: str, node_id: str, end: End | None = None, data: bytes = b"") -> None:
        line = {"clock": self.events.clock, "event": event, "node": self._names[node_id]}
        if end:
            peer_id = end.other.host.id if end.other else end.connection.link.peer_id
            line["peer"] = self._names.get(peer_id, peer_id)
        if data:
            line["bytes"] = data.hex()
        self._file.write(json.dumps(line) + "\n")


@contextlib.asynccontextmanager
async def open_traced_network(
    seed: int, start_time: float, path: str | os.PathLike[str]
) -> AsyncIterator[TracedNetwork]:
    with contextlib.ExitStack() as stack:
        try:
            check_output_name(Path(path))
            file = stack.enter_context(
                text_writer(stack.enter_context(open(path, "wb")), Path(path))
            )
        except OSError as error:
            raise InputError(
                f"cannot write the trace to {quote(os.fspath(path))} ({error.strerror}): "
                "give another path"
            ) from None
        yield TracedNetwork(seed, start_time, file)
