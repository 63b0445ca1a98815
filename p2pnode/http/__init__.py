"""The local HTTP JSON API, and the node's page."""

import os
from contextlib import AbstractAsyncContextManager

from p2pnode_protocol.addresses import Endpoint, parse_endpoint

from ..node import Node
from ..runtime.home import Home

__all__ = ["serve_http"]


def serve_http(
    home: str | os.PathLike[str], node: Node, endpoint: str | Endpoint
) -> AbstractAsyncContextManager[str]:
    """Serve the API at `HOST:PORT` for the length of the block, and yield its base URL."""
    from .server import serve

    if not isinstance(endpoint, Endpoint):
        endpoint = parse_endpoint(endpoint, any_port=True)
    return serve(Home(home).path, node, endpoint)
