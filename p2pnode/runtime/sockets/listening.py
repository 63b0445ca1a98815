"""Opening the node's port, and taking connections from a listener."""

import errno
import ipaddress
import logging
from collections.abc import Awaitable, Callable
from typing import NoReturn

import anyio
from anyio.abc import SocketAttribute, SocketListener, SocketStream, TaskGroup

from p2pnode_protocol.addresses import Endpoint

from ...errors import NetworkError

log = logging.getLogger("p2pnode")


async def listen(
    endpoint: Endpoint, flag: str = "--listen"
) -> tuple[list[SocketListener], Endpoint]:
    """Return a listener for each address of the host, and the endpoint with its real port."""
    try:
        opened = await anyio.create_tcp_listener(local_host=endpoint.host, local_port=endpoint.port)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            problem = f"port {endpoint.port} is already in use; choose another with {flag}"
        else:
            problem = f"{error.strerror or error}; give an address of this machine with {flag}"
        raise NetworkError(f"cannot listen on {endpoint}: {problem}") from error
    listeners = [one for one in opened.listeners if isinstance(one, SocketListener)]
    return listeners, Endpoint(endpoint.host, listeners[0].extra(SocketAttribute.local_port))


def is_wildcard(endpoint: Endpoint) -> bool:
    try:
        return ipaddress.ip_address(endpoint.host).is_unspecified
    except ValueError:
        return False


async def accept_forever(
    listener: SocketListener, tasks: TaskGroup, serve: Callable[[SocketStream], Awaitable[None]]
) -> NoReturn:
    async def handle(stream: SocketStream) -> None:
        try:
            await serve(stream)
        finally:
            await anyio.aclose_forcefully(stream)

    while True:
        try:
            tasks.start_soon(handle, await listener.accept())
        except OSError as error:  # Out of file descriptors, say: that passes.
            log.warning("cannot accept a connection: %s", error)
            await anyio.sleep(0.5)
