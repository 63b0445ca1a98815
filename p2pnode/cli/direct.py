"""A node opened for one command, where none is running."""

import contextlib
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import TypeVar, cast

from .. import blocking
from ..node import Node
from ..runtime.home import Home
from ..runtime.opening import open_driver
from ..settings import Settings

T = TypeVar("T")


class DirectSession:
    def __init__(self, node: blocking.Node) -> None:
        self._node = node

    def call(self, returns: type[T], name: str, /, **arguments: object) -> T:
        return cast(T, getattr(self._node, name)(**arguments))


@contextlib.contextmanager
def open_directly(path: Path, dials: bool) -> Iterator[DirectSession]:
    with blocking.run_in_thread(path, _open(Home(path), dials)) as node:
        yield DirectSession(node)


@contextlib.asynccontextmanager
async def _open(home: Home, dials: bool) -> AsyncIterator[Node]:
    settings = Settings(**home.read_config())
    async with open_driver(home, settings, serves=False, dials=dials) as driver:
        yield Node(driver)
