"""A node opened for one command, where none is running."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar, cast

from anyio.from_thread import BlockingPortal, start_blocking_portal

from ..control.calls import call_by_name
from ..home import Home
from ..node import Node
from ..settings import Settings
from ..sockets.opening import open_driver

T = TypeVar("T")


class DirectSession:
    def __init__(self, portal: BlockingPortal, node: Node) -> None:
        self._portal = portal
        self._node = node

    def call(self, returns: type[T], name: str, /, **arguments: object) -> T:
        return cast(T, self._portal.call(call_by_name, self._node, name, arguments))


@contextlib.contextmanager
def open_directly(path: Path, dials: bool) -> Iterator[DirectSession]:
    home = Home(path)
    opening = open_driver(home, Settings(**home.read_config()), serves=False, dials=dials)
    with start_blocking_portal() as portal, portal.wrap_async_context_manager(opening) as driver:
        yield DirectSession(portal, Node(driver))
