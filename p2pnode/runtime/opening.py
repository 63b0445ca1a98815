"""`open_node`: from a home on disk to a running node, and back."""

import os
import random
from collections.abc import AsyncIterator
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    ExitStack,
    asynccontextmanager,
    suppress,
)
from typing import Any

import anyio
from anyio.abc import SocketListener

from p2pnode_protocol.addresses import Endpoint, parse_endpoint
from p2pnode_protocol.identity import Identity

from ..core import Context, Core, Snapshot
from ..errors import DamagedError
from ..node import Node
from ..settings import Settings, check_settings
from ..store.sqlite import SqliteStore
from .cancelling import hosted
from .control.server import serve_control
from .home import Home
from .sockets.driver import REAL_SURROUNDINGS, SocketDriver, Surroundings
from .sockets.listening import accept_forever, is_wildcard, listen
from .storage import decoding
from .tasks import background_tasks
from .threads import in_thread


def open_node(
    home: str | os.PathLike[str], listen: str | None = None, **settings: Any
) -> AbstractAsyncContextManager[Node]:
    """Run a node for the length of an `async with` block, creating its home on first use.

    `listen` is `HOST:PORT`; port 0 takes any free one. With None, and none in `config.toml`,
    the node only dials out. Settings override `config.toml`.

    Raises `InputError` for a bad setting, `HomeError` if the home cannot be used (`HomeInUseError`
    if another node has it), and `NetworkError` if the port cannot be opened.
    """
    return _open_node(Home(home), check_settings({"listen": listen, **settings}))


@hosted
@asynccontextmanager
async def _open_node(home: Home, overrides: dict[str, Any]) -> AsyncIterator[Node]:
    settings = Settings(**{**await in_thread(home.read_config), **overrides})
    async with open_driver(home, settings) as driver:
        yield Node(driver)


@asynccontextmanager
async def open_driver(
    home: Home,
    settings: Settings,
    *,
    serves: bool = True,
    dials: bool = True,
    surroundings: Surroundings = REAL_SURROUNDINGS,
) -> AsyncIterator[SocketDriver]:
    """Without `serves`, the node is open for one command: no port, and no control socket."""
    files = ExitStack()

    def load() -> tuple[Identity, SqliteStore, Snapshot]:
        with ExitStack() as opening:
            identity, store = opening.enter_context(home.own())
            with store.transaction(), decoding():
                snapshot = Snapshot.load(store, settings, surroundings.time())
            files.push(opening.pop_all())
        return identity, store, snapshot

    async def close_files() -> None:
        with files, anyio.CancelScope(shield=True):  # Closed here if the thread is cancelled.
            await in_thread(files.close)

    async with AsyncExitStack() as stack:
        stack.push_async_callback(close_files)
        identity, store, snapshot = await in_thread(load)
        listeners, bound = list[SocketListener](), None
        if serves and settings.listen:
            listeners, bound = await listen(settings.listen)
            for listener in listeners:
                stack.push_async_callback(anyio.aclose_forcefully, listener)
        endpoint = await in_thread(_note_endpoint, store, settings, bound, serves)
        io = Context(random.SystemRandom())
        core = Core(io, identity, settings, snapshot)
        tasks = await stack.enter_async_context(background_tasks())
        driver = SocketDriver(core, io, identity.id, store, tasks, endpoint, surroundings)
        try:
            for listener in listeners:
                tasks.start_soon(accept_forever, listener, tasks, driver.serve)
            if serves:
                await stack.enter_async_context(serve_control(home.path, Node(driver)))
            if dials:
                driver.run(core.start)
            yield driver
        finally:
            with anyio.CancelScope(shield=True):
                await driver.stop()


def last_endpoint(store: SqliteStore) -> Endpoint | None:
    """Where the node listened when it last did."""
    with suppress(DamagedError), decoding():  # It is only a hint, and the next run writes it anew.
        return parse_endpoint(str(Endpoint(store.meta("host") or "", int(store.meta("port") or 0))))
    return None


def _note_endpoint(
    store: SqliteStore, settings: Settings, bound: Endpoint | None, serves: bool
) -> Endpoint | None:
    """Remember where the node listens, and return where others are told to dial it."""
    with store.transaction():
        last = last_endpoint(store)
        if bound and bound != last:
            store.put_meta("host", bound.host)
            store.put_meta("port", str(bound.port))
    if not serves:  # Where it will listen once it runs.
        bound = settings.listen if settings.listen and settings.listen.port else last
    return settings.advertise or (None if bound is None or is_wildcard(bound) else bound)
