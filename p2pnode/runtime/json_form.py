"""Results as JSON, under their own field names, and back."""

import dataclasses
import functools
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from p2pnode_protocol.field_kinds import Amounts

T = TypeVar("T")


def dump_json(value: object, indent: int | None = None) -> str:
    return json.dumps(value, default=_fields, indent=indent)


def from_json(kind: type[T], data: Any) -> T:
    """Rebuild a result that a node of ours wrote. Fields from a later version are left out."""
    return cast(T, _reader(cast(Any, kind))(data))


@functools.cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    container, inner = get_origin(kind), get_args(kind)
    if container in (Union, UnionType):
        kinds = [one for one in inner if one is not NoneType]
        read = _reader(kinds[0]) if len(kinds) == 1 else _as_it_is
        return read if read is _as_it_is else lambda data: None if data is None else read(data)
    if container is tuple and inner[-1] is not ...:
        return lambda data: tuple(map(from_json, inner, data))
    if container in (list, tuple, set, frozenset, Sequence, Iterable):
        read, build = _reader(inner[0]), list if container in (Sequence, Iterable) else container
        return lambda data: build(map(read, data))
    if container in (dict, Mapping):
        read, build = _reader(inner[1]), dict if container is dict else Amounts
        return lambda data: build({name: read(value) for name, value in data.items()})
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        readers = {name: _reader(hint) for name, hint in get_type_hints(kind).items()}
        return lambda data: kind(
            **{name: read(data[name]) for name, read in readers.items() if name in data}
        )
    return Path if kind is Path else _as_it_is


def _as_it_is(data: Any) -> Any:
    return data


def _fields(value: object) -> object:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return list(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")
