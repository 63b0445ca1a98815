"""A cache that drops what was used longest ago, and counts bytes, as peers choose the sizes."""

from collections import OrderedDict
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")

_ENTRY_BYTES = 512  # What even the smallest entry costs.


class Cache(Generic[K, V]):
    __slots__ = ("_entries", "_max_bytes", "_size")

    def __init__(self, max_bytes: int) -> None:
        self._entries: OrderedDict[K, tuple[V, int]] = OrderedDict()
        self._max_bytes = max_bytes
        self._size = 0

    def get(self, key: K) -> V | None:
        entry = self._entries.get(key)
        if entry is None:
            return None
        self._entries.move_to_end(key)
        return entry[0]

    def put(self, key: K, value: V, size: int) -> None:
        self.drop(key)
        self._entries[key] = value, size + _ENTRY_BYTES
        self._size += size + _ENTRY_BYTES
        while self._size > self._max_bytes:
            self._size -= self._entries.popitem(last=False)[1][1]

    def drop(self, key: K) -> None:
        if entry := self._entries.pop(key, None):
            self._size -= entry[1]

    def clear(self) -> None:
        self._entries.clear()
        self._size = 0
