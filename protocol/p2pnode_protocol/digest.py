"""A digest: 32-bit fingerprints of the subjects that a node has shared evaluations of.

Unlike a Bloom filter it grows by plain appending, never needs resizing, and matches falsely
once in four million look-ups for each thousand subjects.
"""

import hashlib
import struct
from array import array
from bisect import bisect_right
from collections.abc import Collection, Iterator
from functools import lru_cache
from itertools import chain

from . import limits
from .messages import DigestPage

_RECENT = 1024  # A set is fastest, but costs twenty times the memory of a sorted array.


@lru_cache(maxsize=256)
def fingerprint(subject: str) -> int:
    return int.from_bytes(hashlib.sha256(subject.encode()).digest()[:4])


def digest_page(fingerprints: Collection[int], *, first: bool, last: bool) -> DigestPage:
    return DigestPage(first, last, struct.pack(f">{len(fingerprints)}I", *fingerprints))


class Digest:
    """Until it is whole, and once it is too large, everything matches."""

    __slots__ = ("_runs", "_size", "_whole", "beyond_recent", "recent")

    def __init__(self) -> None:
        self._clear()

    def _clear(self) -> None:
        # Unless `beyond_recent`, that set is all that matches, and a caller can index it.
        self.recent: set[int] = set()
        self.beyond_recent = True
        self._runs: list[array[int]] = []
        self._size = 0
        self._whole = False

    @classmethod
    def of(cls, fingerprints: list[int]) -> "Digest":
        digest = cls()
        for start in range(0, len(fingerprints) + 1, limits.DIGEST_PAGE):
            digest.add(fingerprints[start : start + limits.DIGEST_PAGE])
        return digest

    def __contains__(self, fingerprint: int) -> bool:
        if fingerprint in self.recent or not self._whole:
            return True
        for run in self._runs:  # noqa: SIM110 - `any` would double the time of every look-up.
            if run[bisect_right(run, fingerprint) - 1] == fingerprint:
                return True
        return False

    def __iter__(self) -> Iterator[int]:
        return chain(self.recent, *self._runs)

    @property
    def is_whole(self) -> bool:
        return self._whole

    @property
    def too_large(self) -> bool:
        return self._size > limits.DIGEST_SUBJECTS

    def add(self, fingerprints: Collection[int], *, last: bool = True) -> None:
        self._size += len(fingerprints)
        self._whole = (self._whole or last) and not self.too_large
        if self.too_large:
            self.recent, self._runs = set(), []
        elif len(self.recent) + len(fingerprints) <= _RECENT:
            self.recent.update(fingerprints)
        else:
            run = [*self.recent, *fingerprints]
            if self._runs and len(self._runs[-1]) + len(run) <= limits.DIGEST_PAGE:
                run.extend(self._runs.pop())
            self._runs.append(array("I", sorted(run)))
            self.recent = set()
        self.beyond_recent = bool(self._runs) or not self._whole

    def receive(self, page: DigestPage) -> tuple[int, ...]:
        """Return the page's fingerprints."""
        if page.first:
            self._clear()
        added = struct.unpack(f">{len(page.fingerprints) // 4}I", page.fingerprints)
        self.add(added, last=page.last)
        return added

    def pages(self) -> Iterator[DigestPage]:
        """The whole digest. One that is too large never gets its last page."""
        parts = [
            part[start : start + limits.DIGEST_PAGE]
            for part in (*self._runs, array("I", sorted(self.recent)))
            for start in range(0, len(part) or 1, limits.DIGEST_PAGE)
        ]
        for number, part in enumerate(parts, 1):
            yield digest_page(part, first=number == 1, last=number == len(parts) and self._whole)
