"""Running the application on Hypercorn, under whichever event loop the caller has."""

import asyncio
import contextlib
import errno
import ipaddress
import logging
import socket
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import anyio
from hypercorn.config import Config, Sockets

from p2pnode_protocol.addresses import Endpoint

from ..errors import NetworkError
from ..node import Node
from ..tasks import background_tasks
from .access import Access
from .app import Application

log = logging.getLogger("p2pnode")

_UNREAD_MILLISECONDS = 10_000  # A client that stops reading would otherwise hold up shutdown.


class _Config(Config):
    graceful_timeout = 1.0
    include_server_header = False

    def __init__(self, listener: socket.socket) -> None:
        self._listener = listener
        self.errorlog = log.getChild("http")
        self.errorlog.setLevel(logging.WARNING)  # Not its "CTRL + C to quit".

    def create_sockets(self) -> Sockets:
        return Sockets([], [self._listener], [])


@contextlib.asynccontextmanager
async def serve(home: Path, node: Node, endpoint: Endpoint) -> AsyncIterator[str]:
    access = await anyio.to_thread.run_sync(Access, home, endpoint.host)
    application, stopping = Application(home, node, access), anyio.Event()
    with await _listen(endpoint) as listener:
        host, port = listener.getsockname()[:2]
        if not ipaddress.ip_address(host).is_loopback:
            log.warning("the HTTP API is open to other machines, and its tokens travel in clear")
        async with background_tasks() as tasks:
            tasks.start_soon(_run, application, _Config(listener), stopping)
            try:
                yield f"http://{Endpoint(endpoint.host, port)}"
            finally:
                application.stop()
                stopping.set()


async def _run(application: Any, config: Config, stopping: anyio.Event) -> None:
    # Shielded, since only Hypercorn's own shutdown closes all that it opened.
    # Given a trigger, it installs no signal handlers.
    with anyio.CancelScope(shield=True):
        if anyio.get_cancelled_exc_class() is asyncio.CancelledError:
            from hypercorn.asyncio import serve as serve_on_asyncio

            await serve_on_asyncio(application, config, shutdown_trigger=stopping.wait)
        else:
            from hypercorn.trio import serve as serve_on_trio

            await serve_on_trio(application, config, shutdown_trigger=stopping.wait)


async def _listen(endpoint: Endpoint) -> socket.socket:
    try:
        found = await anyio.getaddrinfo(*endpoint, type=socket.SOCK_STREAM)
        family, *_, address = min(found)  # IPv4, where a name has both.
        listener = socket.create_server(address, family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            problem = f"port {endpoint.port} is already in use; choose another with --http"
        else:
            problem = f"{error.strerror}; give an address of this machine with --http"
        raise NetworkError(f"cannot serve HTTP on {endpoint}: {problem}") from error
    listener.setblocking(False)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNREAD_MILLISECONDS)
    return listener
