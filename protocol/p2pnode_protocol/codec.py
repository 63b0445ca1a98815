"""msgpack within bounds. Every record is an array, so later versions can append to it."""

import threading
from collections.abc import Callable, Sized
from typing import Any

import msgpack

from . import limits
from .errors import ProtocolError

Fields = tuple[Any, ...]


class _Packer(threading.local):
    """Making a packer costs twice as much as using one, and threads cannot share it."""

    def __init__(self) -> None:
        self.pack: Callable[[object], bytes] = msgpack.Packer().pack


_packer = _Packer()


def pack(fields: object) -> bytes:
    return _packer.pack(fields)


def unpack(data: bytes | bytearray) -> Fields:
    try:
        count = _counter() if len(data) > limits.RECORD_ITEMS else None
        fields = msgpack.unpackb(
            data,
            use_list=False,
            list_hook=count,
            object_hook=count,
            max_array_len=limits.CONTAINER_ITEMS,
            max_map_len=limits.CONTAINER_ITEMS,
        )
    except (ValueError, TypeError, RecursionError, msgpack.UnpackException) as error:
        raise ProtocolError("malformed", f"not msgpack within bounds ({error!r:.80})") from None
    if type(fields) is not tuple:
        raise ProtocolError("malformed", "not an array")
    return fields


def _counter() -> Callable[[Sized], Sized]:
    room = limits.RECORD_ITEMS

    def count(container: Sized) -> Sized:
        nonlocal room
        room -= len(container)
        if room < 0:
            raise ValueError("too many items")
        return container

    return count


def known_fields(fields: object, count: int, depth: int = 1) -> Fields:
    """Return the first `count` fields of a record that lies `depth` arrays deep."""
    if type(fields) is not tuple or len(fields) < count:
        raise ProtocolError("malformed", "fields are missing")
    if len(fields) == count:
        return fields
    # Known fields are checked by shape, so only the ones that we skip can nest too deep.
    _check_nesting(fields[count:], depth)
    return fields[:count]


def _check_nesting(items: Fields, depth: int) -> None:
    if depth > limits.NESTING:
        raise ProtocolError("malformed", "nested too deep")
    for item in items:
        if type(item) is tuple:
            _check_nesting(item, depth + 1)
        elif type(item) is dict:
            _check_nesting(tuple(item.values()), depth + 1)


def is_text(value: object, max_bytes: int = limits.NAME_BYTES) -> bool:
    return type(value) is str and 0 < len(value.encode()) <= max_bytes


def is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < 2**63
