"""A testnet in the browser."""

import contextlib
import secrets
from collections.abc import AsyncIterator, Iterable

from p2pnode.http.server import serve_application
from p2pnode.runtime.tasks import background_tasks
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.checks import check_integer

from ..networks.testnet import Testnet
from .app import make_app
from .view import View


@contextlib.asynccontextmanager
async def serve_dashboard(
    net: Testnet, port: int = 0, *, malicious: Iterable[str] = ()
) -> AsyncIterator[str]:
    """Serve it on loopback for the length of the block, and yield its URL, which holds its key.

    The nodes named in `malicious` are marked as such.
    """
    check_integer(port, "port", 0, 65_535)
    view, token = View(net, frozenset(map(str, malicious))), secrets.token_urlsafe(16)
    await view.sample()
    async with (
        serve_application(make_app(view, token), Endpoint("127.0.0.1", port), "--port") as url,
        background_tasks() as tasks,
    ):
        tasks.start_soon(view.keep_sampling)
        tasks.start_soon(view.traffic.keep_measuring)
        yield f"{url}/#{token}"
