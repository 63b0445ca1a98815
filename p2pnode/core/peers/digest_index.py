"""Finding the neighbours whose digests match without a look at each: a hub has hundreds."""

from collections.abc import Iterable
from typing import Generic

from p2pnode_protocol.query import N

_SPARE_ENTRIES = 4096


class DigestIndex(Generic[N]):
    """It only ever names candidates, so what is out of date here costs time and not truth."""

    __slots__ = ("_holders", "_indexed", "_room", "_unindexed")

    def __init__(self) -> None:
        self._holders: dict[int, tuple[N, ...]] = {}
        self._indexed: dict[N, None] = {}
        self._unindexed: dict[N, None] = {}  # Their digests are large, or not yet whole.
        self._room = _SPARE_ENTRIES

    def update(self, neighbour: N, added: Iterable[int] = ()) -> None:
        """Call it for a new neighbour, and whenever its digest is replaced or added to."""
        if neighbour.digest.beyond_recent:
            self._indexed.pop(neighbour, None)
            self._unindexed[neighbour] = None
            return
        if neighbour not in self._indexed:
            self._unindexed.pop(neighbour, None)
            self._indexed[neighbour] = None
            added = neighbour.digest.recent
        self._enter(neighbour, added)
        if self._room < 0:
            self._rebuild()

    def remove(self, neighbour: N) -> None:
        self._unindexed.pop(neighbour, None)
        self._indexed.pop(neighbour, None)

    def matching(self, fingerprint: int) -> list[N]:
        found = []
        for one in self._holders.get(fingerprint, ()):
            if one in self._indexed and fingerprint in one.digest:
                found.append(one)
        for one in self._unindexed:
            if fingerprint in one.digest:
                found.append(one)
        return found

    def _enter(self, neighbour: N, fingerprints: Iterable[int]) -> None:
        for fingerprint in fingerprints:
            holders = self._holders.get(fingerprint, ())
            if neighbour not in holders:
                self._holders[fingerprint] = (*holders, neighbour)
                self._room -= 1

    def _rebuild(self) -> None:
        """Shed what replaced digests and former neighbours have left behind."""
        self._holders = {}
        self._room = _SPARE_ENTRIES + 2 * sum(len(one.digest.recent) for one in self._indexed)
        for neighbour in self._indexed:
            self._enter(neighbour, neighbour.digest.recent)
