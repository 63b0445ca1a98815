"""The dashboard's port."""

import contextlib
import logging
from collections.abc import AsyncIterator

from anyio.abc import SocketStream
from starlette.types import ASGIApp

from p2pnode.errors import NetworkError
from p2pnode.http.server import _Connection
from p2pnode.sockets.carrier import BROKEN_STREAM
from p2pnode.sockets.listening import accept_forever, listen
from p2pnode.tasks import background_tasks
from p2pnode_protocol.addresses import Endpoint

log = logging.getLogger("p2pnode")


@contextlib.asynccontextmanager
async def serve_on_loopback(application: ASGIApp, port: int) -> AsyncIterator[str]:
    async def converse(stream: SocketStream) -> None:
        try:
            await _Connection(stream).converse(application)
        except BROKEN_STREAM:
            pass
        except Exception:  # One request must not end the testnet.
            log.exception("internal error")

    try:
        (listener,), bound = await listen(Endpoint("127.0.0.1", port))
    except NetworkError as error:
        raise NetworkError(str(error).replace("--listen", "--port")) from error
    async with listener, background_tasks() as tasks:
        tasks.start_soon(accept_forever, listener, tasks, converse)
        yield f"http://{bound}"
