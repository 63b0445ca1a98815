"""A horizon: the marks of all subjects that have been rated a number of hops behind a node.

A mark is the top 20 bits of a fingerprint. So a set of marks never takes over 128 KiB, and the
fuller it is, the more often it matches falsely, which costs only a query.
"""

import re
from array import array
from bisect import bisect_left
from collections.abc import Collection, Iterable

MARK_SHIFT = 12
MARKS = 1 << 32 - MARK_SHIFT
BITMAP_BYTES = MARKS // 8
MARK_BYTES = 3
HORIZON_BYTES = 40  # What a message counts as against a budget, beyond its marks.

_SPARSE = BITMAP_BYTES // 4  # Up to here, a sorted array is the smaller.
_BITS = [[bit for bit in range(8) if byte >> bit & 1] for byte in range(256)]
_OCCUPIED = re.compile(rb"[^\0]")


class Marks:
    """A set that only grows."""

    __slots__ = ("_bitmap", "_sorted")

    def __init__(self) -> None:
        self._sorted = array("I")
        self._bitmap: bytearray | None = None

    def __contains__(self, mark: int) -> bool:
        if self._bitmap is not None:
            return bool(self._bitmap[mark >> 3] >> (mark & 7) & 1)
        place = bisect_left(self._sorted, mark)
        return place < len(self._sorted) and self._sorted[place] == mark

    def add(self, marks: Collection[int]) -> list[int]:
        """Return those that are new."""
        if len(self._sorted) + len(marks) > _SPARSE:
            self._as_bitmap()
        new, bitmap = [], self._bitmap
        for mark in marks:
            if mark not in self:
                new.append(mark)
                if bitmap is None:
                    self._sorted.insert(bisect_left(self._sorted, mark), mark)
                else:
                    bitmap[mark >> 3] |= 1 << (mark & 7)
        return new

    def take(self, packed: bytes) -> None:
        """Add what `pack` or `pack_marks` made."""
        if len(packed) == BITMAP_BYTES:
            both = int.from_bytes(self._as_bitmap()) | int.from_bytes(packed)
            self._bitmap = bytearray(both.to_bytes(BITMAP_BYTES))
        else:
            self.add(_unpacked(packed))

    def lacking(self, packed: bytes) -> list[int]:
        if len(packed) != BITMAP_BYTES:
            return [mark for mark in _unpacked(packed) if mark not in self]
        bits = (int.from_bytes(packed) & ~int.from_bytes(self._as_bitmap())).to_bytes(BITMAP_BYTES)
        places = (found.start() for found in _OCCUPIED.finditer(bits))
        return [place << 3 | bit for place in places for bit in _BITS[bits[place]]]

    def pack(self) -> bytes:
        return pack_marks(self._sorted) if self._bitmap is None else bytes(self._bitmap)

    def _as_bitmap(self) -> bytearray:
        if self._bitmap is None:
            marks, self._sorted, self._bitmap = self._sorted, array("I"), bytearray(BITMAP_BYTES)
            for mark in marks:
                self._bitmap[mark >> 3] |= 1 << (mark & 7)
        return self._bitmap


def pack_marks(marks: Iterable[int]) -> bytes:
    return b"".join([mark.to_bytes(MARK_BYTES) for mark in marks])


def is_packed(value: object) -> bool:
    """A bitmap's length is no multiple of three."""
    return type(value) is bytes and (
        len(value) == BITMAP_BYTES or (len(value) < BITMAP_BYTES and not len(value) % MARK_BYTES)
    )


def _unpacked(packed: bytes) -> list[int]:
    places = range(0, len(packed), MARK_BYTES)
    return [int.from_bytes(packed[at : at + MARK_BYTES]) % MARKS for at in places]
