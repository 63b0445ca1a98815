"""A `Node` whose calls run in another process, any number at once."""

import functools
import inspect
import itertools
import json
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

import anyio

from p2pnode_protocol.addresses import Endpoint

from ...errors import ClosedError
from ...node import Command, Node
from ..cancelling import raise_if_cancelled
from ..json_form import from_json
from ..tasks import background_tasks
from . import socket_path
from .calls import CALLS, hints_of
from .client import encode_request, result_of
from .lines import Lines

T = TypeVar("T")
_Response = dict[str, Any] | None


class RemoteDriver:
    """Stays good across the node's restarts: run `carry` again after each."""

    def __init__(self, node_id: str) -> None:
        self.id = node_id
        self.endpoint: Endpoint | None = None
        self._lines: Lines | None = None
        self._numbers = itertools.count()
        self._waiting: dict[int, Callable[[_Response], None]] = {}

    async def call(self, command: Command[T]) -> T:
        raise TypeError("a command for the core cannot cross to another process")

    async def carry(self, home: Path, on_ready: Callable[[], None]) -> None:
        """Carry calls to the node that runs in this home, until it stops."""
        with socket_path(home) as path:
            stream = await anyio.connect_unix(path)
        try:
            async with stream, background_tasks() as tasks:
                self._lines = Lines(stream)
                tasks.start_soon(self._lines.keep_sending)
                on_ready()
                async for line in self._lines:
                    response = json.loads(line)
                    if finish := self._waiting.pop(response["number"], None):
                        finish(response)
        finally:
            self._lines = None
            while self._waiting:
                self._waiting.popitem()[1](None)

    async def call_by_name(self, name: str, arguments: dict[str, object]) -> Any:
        await raise_if_cancelled()
        lines, number = self._lines, next(self._numbers)
        if lines is None:
            raise ClosedError("this node is stopped: start it again")
        done, responses = anyio.Event(), list[_Response]()

        def finish(response: _Response) -> None:
            responses.append(response)
            done.set()

        lines.send_soon(encode_request(name, arguments, number=number))
        self._waiting[number] = finish
        try:
            await done.wait()
        finally:
            if self._waiting.pop(number, None):
                lines.send_soon(b'{"cancel": %d}\n' % number)
        return from_json(hints_of(name)["return"], result_of(responses[0]))


class RemoteNode(Node):
    _driver: RemoteDriver


def _forward(name: str) -> Callable[..., Awaitable[Any]]:
    signature = inspect.signature(CALLS[name])

    @functools.wraps(CALLS[name])
    async def call(node: RemoteNode, /, *given: object, **named: object) -> Any:
        if given:
            positions = itertools.islice(signature.bind(node, *given, **named).arguments, 1, None)
            named = dict(zip(positions, given, strict=False), **named)
        return await node._driver.call_by_name(name, named)

    return call


for _name in CALLS:
    setattr(RemoteNode, _name, _forward(_name))
