"""The local HTTP JSON API."""

from contextlib import AbstractAsyncContextManager
from pathlib import Path

from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errors import Error

from ..node import Node


def serve_http(home: Path, node: Node, endpoint: Endpoint) -> AbstractAsyncContextManager[str]:
    """Serve the API for the length of the block, and yield its base URL."""
    raise Error("the HTTP API is not built yet")
