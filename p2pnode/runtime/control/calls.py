"""A node's calls by name, for callers in another process."""

import dataclasses
import functools
import inspect
from collections.abc import AsyncIterator, Mapping
from typing import Any, get_args, get_origin, get_type_hints

from p2pnode_protocol.errors import InputError, quote

from ...node import Node
from ..json_form import from_json

CALLS = {
    name: method
    for name, method in inspect.getmembers(Node, inspect.iscoroutinefunction)
    # A stream has no JSON form. It is built on other calls, on the caller's side.
    if not name.startswith("_")
    and get_origin(get_type_hints(method)["return"]) is not AsyncIterator
}


async def call_by_name(node: Node, name: str, arguments: Mapping[str, Any]) -> Any:
    if name not in CALLS:
        raise InputError(f"the running node has no call {quote(name)}: restart it to upgrade it")
    try:
        call = getattr(node, name)(**arguments)
    except TypeError as error:
        raise InputError(f"{error}: restart the running node to upgrade it") from None
    return await call


def read_arguments(name: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Rebuild the arguments that hold dataclasses. The node checks plain ones as they are."""
    kinds, rebuilt = _structured_arguments(name) if name in CALLS else {}, dict(arguments)
    for argument in kinds.keys() & arguments.keys():
        try:
            rebuilt[argument] = from_json(kinds[argument], arguments[argument])
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"bad {argument} ({error}): give what {name} takes") from None
    return rebuilt


@functools.cache
def hints_of(name: str) -> dict[str, Any]:
    return get_type_hints(CALLS[name])


@functools.cache
def _structured_arguments(name: str) -> dict[str, Any]:
    def is_structured(kind: Any) -> bool:
        return dataclasses.is_dataclass(kind) or any(map(is_structured, get_args(kind)))

    return {argument: kind for argument, kind in hints_of(name).items() if is_structured(kind)}
