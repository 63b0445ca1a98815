"""A node's calls by name, for callers in another process."""

import inspect
from collections.abc import Mapping
from typing import Any

from p2pnode_protocol.errors import InputError, quote

from ..node import Node


async def call_by_name(node: Node, name: str, arguments: Mapping[str, Any]) -> Any:
    method = None if name.startswith("_") else getattr(node, name, None)
    if not inspect.iscoroutinefunction(method):
        raise InputError(f"the running node has no call {quote(name)}: restart it to upgrade it")
    try:
        call = method(**arguments)
    except TypeError as error:
        raise InputError(f"{error}: restart the running node to upgrade it") from None
    return await call
