"""Opening the node's port, and taking connections from a listener."""

import errno
import ipaddress
import logging
import math
import time
from collections.abc import Awaitable, Callable
from typing import NoReturn

import anyio
from anyio.abc import SocketAttribute, SocketListener, SocketStream, TaskGroup

from p2pnode_protocol.addresses import Endpoint

from ...errors import NetworkError

log = logging.getLogger("p2pnode")

_RETRY_SECONDS = 0.1
_WARNING_SECONDS = 60.0  # Between warnings, so that callers cannot fill the log.


async def listen(
    endpoint: Endpoint, flag: str = "--listen"
) -> tuple[list[SocketListener], Endpoint]:
    """Return a listener for each address of the host, and the endpoint with its real port."""
    try:
        opened = await anyio.create_tcp_listener(local_host=endpoint.host, local_port=endpoint.port)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            problem = f"port {endpoint.port} is already in use; choose another with {flag}"
        elif error.errno in (errno.EMFILE, errno.ENFILE):
            problem = f"{error.strerror}; raise the limit with `ulimit -n`"
        else:
            problem = f"{error.strerror or error}; give an address of this machine with {flag}"
        raise NetworkError(f"cannot listen on {endpoint}: {problem}") from error
    except RuntimeError as error:  # asyncio looks up even an address in a thread.
        raise NetworkError(f"cannot listen on {endpoint} ({error}): allow more threads") from error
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
    """Nothing that happens to one connection, or to an attempt to take one, ends it."""

    async def handle(stream: SocketStream) -> None:
        try:
            await serve(stream)
        except Exception:
            log.exception("internal error")
        finally:
            await anyio.aclose_forcefully(stream)

    warned = -math.inf
    while True:
        try:
            tasks.start_soon(handle, await listener.accept())
        except (OSError, anyio.BrokenResourceError) as error:  # Out of descriptors, say.
            if time.monotonic() > warned + _WARNING_SECONDS:
                warned = time.monotonic()
                log.warning("cannot accept connections for now: %s", error.__cause__ or error)
            await anyio.sleep(_RETRY_SECONDS)
