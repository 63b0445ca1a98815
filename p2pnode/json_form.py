"""Results as JSON, under their own field names, and back."""

import dataclasses
import functools
import json
from collections.abc import Mapping
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

from p2pnode_protocol.ratings import Amounts

T = TypeVar("T")


def dump_json(value: object, indent: int | None = None) -> str:
    return json.dumps(value, default=_fields, indent=indent)


def from_json(kind: type[T], data: Any) -> T:
    """Rebuild a result that a node of ours wrote. Fields from a later version are left out."""
    container = get_origin(kind)
    if container in (list, tuple):
        data = container(from_json(get_args(kind)[0], item) for item in data)
    elif container is Mapping:
        data = Amounts(data)
    elif dataclasses.is_dataclass(kind):
        hints = _hints(cast(Any, kind))
        data = kind(**{name: from_json(hints[name], data[name]) for name in hints if name in data})
    return cast(T, data)


_hints = functools.cache(get_type_hints)


def _fields(value: object) -> object:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")
