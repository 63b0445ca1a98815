"""Opening the node's port, and taking connections from a listener."""

import errno
import ipaddress
import logging
import math
import socket
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, NoReturn

import anyio
from anyio.abc import SocketAttribute, SocketListener, SocketStream, TaskGroup

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import InputError
from p2pnode_protocol.scopes import Scope, scope_of

from ...errors import NetworkError
from ...settings import Settings

log = logging.getLogger("p2pnode")

LOOPBACK = "127.0.0.1"
_FIRST_PORTS = range(7411, 7511)
_RETRY_SECONDS = 0.1
_WARNING_SECONDS = 60.0  # Between warnings, so that callers cannot fill the log.


class Listening(NamedTuple):
    listeners: Sequence[SocketListener]
    bound: Endpoint  # With its real port.
    versions: tuple[int, ...]  # Of IP, that a wildcard stands for.


async def listen_for_peers(settings: Settings, last: Endpoint | None) -> Listening:
    """Peers know the port that the node had, so only a first run may look for a free one."""
    if settings.listen:
        if settings.public and scope_of(settings.listen.host) == Scope.MACHINE:
            raise InputError(
                f"a public node cannot listen on {settings.listen}, which only this machine can "
                f"dial: listen on 0.0.0.0:{settings.listen.port}, or leave one of the two out"
            )
        return await listen(settings.listen, everywhere=settings.public)
    host = "0.0.0.0" if settings.public else LOOPBACK
    *ports, final_port = [last.port] if last else _FIRST_PORTS
    for port in ports:
        with suppress(NetworkError):
            return await listen(Endpoint(host, port), everywhere=settings.public)
    return await listen(Endpoint(host, final_port), everywhere=settings.public)


async def listen(endpoint: Endpoint, flag: str = "--listen", everywhere: bool = False) -> Listening:
    """On each address of the host. With `everywhere`, a wildcard stands for IPv4 and IPv6 alike."""
    versions: tuple[int, ...] = (6,) if ":" in endpoint.host else (4,)
    try:
        if everywhere and is_wildcard(endpoint):
            is_dual = socket.has_dualstack_ipv6()
            family, versions = (socket.AF_INET6, (4, 6)) if is_dual else (socket.AF_INET, (4,))
            server = socket.create_server(
                ("", endpoint.port), family=family, backlog=socket.SOMAXCONN, dualstack_ipv6=is_dual
            )
            listeners = [await SocketListener.from_socket(server)]
        else:
            host, port = endpoint
            opened = await anyio.create_tcp_listener(local_host=host, local_port=port)
            listeners = [one for one in opened.listeners if isinstance(one, SocketListener)]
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
    port = listeners[0].extra(SocketAttribute.local_port)
    return Listening(listeners, Endpoint(endpoint.host, port), versions)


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
