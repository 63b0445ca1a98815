"""`open_node`: from a home on disk to a running node, and back."""

import logging
import os
import random
import time
from collections.abc import AsyncIterator
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    ExitStack,
    asynccontextmanager,
    suppress,
)
from functools import partial
from typing import Any

import anyio
from anyio.abc import SocketListener

from p2pnode_protocol.addresses import Endpoint, parse_endpoint
from p2pnode_protocol.errors import Error
from p2pnode_protocol.identity import Identity

from ..core import Context, Core, Snapshot, Whereabouts
from ..errors import DamagedError
from ..node import Node
from ..settings import Settings, check_settings
from ..store.sqlite import SqliteStore
from .cancelling import hosted
from .control.server import serve_control
from .home import Home
from .sockets.driver import REAL_SURROUNDINGS, SocketDriver, Surroundings
from .sockets.listening import accept_forever, is_wildcard, listen_for_peers
from .storage import decoding
from .tasks import background_tasks
from .threads import in_thread
from .watching import Watcher
from .world import RealWorld

log = logging.getLogger("p2pnode")


def open_node(
    home: str | os.PathLike[str], listen: str | None = None, **settings: Any
) -> AbstractAsyncContextManager[Node]:
    """Run a node for the length of an `async with` block, creating its home on first use.

    `listen` is `HOST:PORT`; port 0 takes any free one. With None, and none in `config.toml`,
    the node only dials out, unless it is `public`. Settings override `config.toml`.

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
    listens: bool = False,
    dials: bool = True,
    surroundings: Surroundings = REAL_SURROUNDINGS,
) -> AsyncIterator[SocketDriver]:
    """Without `serves`, the node is open for one command: no port, and no control socket.

    With `listens` it takes links, on loopback, even if its settings name no address.
    """
    files, world = ExitStack(), RealWorld(home.path)

    def load() -> tuple[Identity, SqliteStore, Snapshot, Endpoint | None]:
        with ExitStack() as opening:
            identity, store = opening.enter_context(home.own())
            with store.transaction(), decoding():
                snapshot = Snapshot.load(store, settings, surroundings.time())
                last = _last_endpoint(store)
            try:
                snapshot = snapshot._replace(
                    allowed=world.read_allowlist() if snapshot.feeds else ()
                )
            except Error as error:
                log.warning("feeds count without the allow-list for now: %s", error)
            files.push(opening.pop_all())
        return identity, store, snapshot, last

    async def close_files() -> None:
        with files, anyio.CancelScope(shield=True):  # Closed here if the thread is cancelled.
            await in_thread(files.close)

    async with AsyncExitStack() as stack:
        stack.push_async_callback(close_files)
        identity, store, snapshot, last = await in_thread(load)
        listening, listeners = None, list[SocketListener]()
        if serves and (listens or settings.listen or settings.public):
            listening = await listen_for_peers(settings, last)
            listeners += listening.listeners
            for listener in listeners:
                stack.push_async_callback(anyio.aclose_forcefully, listener)
            if listening.bound != last:
                await in_thread(_note_endpoint, store, listening.bound)
        io = Context(random.SystemRandom())
        io.world = world
        watcher = Watcher(identity, settings, listening, io.counters)
        await in_thread(watcher.look)
        where = watcher.whereabouts()
        where = where if serves else _once_it_runs(where, settings, last)
        io.clock, io.time = time.monotonic(), surroundings.time()
        core = Core(io, identity, settings, snapshot, whereabouts=where)
        tasks = await stack.enter_async_context(background_tasks())
        driver = SocketDriver(core, io, identity.id, store, tasks, surroundings)
        driver.listening = listening.bound if listening else None
        try:
            for listener in listeners:
                tasks.start_soon(accept_forever, listener, tasks, driver.serve)
            if serves:
                await stack.enter_async_context(
                    serve_control(home.path, Node(driver), driver.orders)
                )
                tasks.start_soon(watcher.watch, lambda now: driver.run(partial(core.move, now)))
                driver.run(core.keep_feeds_fresh)
            if dials:
                driver.run(core.start)
            if serves and settings.public:
                await watcher.settled.wait()
            yield driver
        finally:
            with anyio.CancelScope(shield=True):
                await driver.stop()


def _last_endpoint(store: SqliteStore) -> Endpoint | None:
    """Where the node listened when it last did."""
    with suppress(DamagedError), decoding():  # It is only a hint, and the next run writes it anew.
        return parse_endpoint(str(Endpoint(store.meta("host") or "", int(store.meta("port") or 0))))
    return None


def _note_endpoint(store: SqliteStore, bound: Endpoint) -> None:
    with store.transaction():
        store.put_meta("host", bound.host)
        store.put_meta("port", str(bound.port))


def _once_it_runs(where: Whereabouts, settings: Settings, last: Endpoint | None) -> Whereabouts:
    bound = settings.listen if settings.listen and settings.listen.port else last
    endpoints = where.endpoints or (() if bound is None or is_wildcard(bound) else (bound,))
    return Whereabouts(endpoints, where.networks, hosts=where.hosts, is_serving=False)
