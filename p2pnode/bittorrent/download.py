"""Who sent what in one torrent. Only proof blames a peer: taking part in a failure does not."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from p2pnode_protocol.ratings import GOOD
from p2pnode_protocol.subjects import canonical_subject

BLOCK_BYTES = 16_384
_CORRUPT_COUNTS = 16  # As this many verified bytes, so one flipped bit in a long run is forgiven.
_NOBODY = "0.0.0.0"  # An unknown supplier. libtorrent also gives I2P peers this address.


class Outcome(NamedTuple):
    subject: str
    score: float
    size: int


@dataclass(slots=True)
class _Tally:
    """One peer's share of the download since it was last rated."""

    verified: int = 0
    corrupt: dict[int, int] = field(default_factory=dict)  # The size of each spoilt piece.
    is_condemned: bool = False

    def outcome(self, subject: str) -> Outcome:
        spoilt = sum(self.corrupt.values())
        score = self.verified / (self.verified + _CORRUPT_COUNTS * spoilt)
        return Outcome(subject, score, self.verified + spoilt)


class Download:
    """`data_in` gives the bytes of a piece that come from peers, which padding does not."""

    def __init__(self, data_in: Callable[[int], int]) -> None:
        # For each piece and address, a bit for each block that the address may have sent.
        # Requests stand in for deliveries, which libtorrent reports late or never.
        self.requests: defaultdict[int, defaultdict[str, int]] = defaultdict(_no_blocks)
        self._data_in = data_in
        self._tallies: defaultdict[str, _Tally] = defaultdict(_Tally)
        self._subjects: dict[str, str] = {}
        self._suspects: dict[int, set[str]] = {}  # For failed pieces with no proved culprit.

    def lose_track(self, pieces_in_progress: list[int]) -> None:
        self.requests.clear()
        for piece in pieces_in_progress:
            self.requests[piece][_NOBODY] = 0

    def piece_passed(self, piece: int) -> None:
        requests = self.requests.pop(piece, _no_blocks())
        contested = _contested(requests)
        for address, blocks in requests.items():
            if (sure := blocks & ~contested) and address != _NOBODY:
                size = min(sure.bit_count() * BLOCK_BYTES, self._data_in(piece))
                self._tallies[self._subject(address)].verified += size

    def piece_failed(self, piece: int) -> list[Outcome]:
        requests = self.requests.pop(piece, _no_blocks())
        contested = _contested(requests)
        for address, blocks in requests.items():
            if blocks & contested:  # Its copy of a block may yet arrive, and spoil the next try.
                self.requests[piece][address] = 0
        if len(requests) == 1:
            [(address, blocks)] = requests.items()
            if blocks.bit_count() * BLOCK_BYTES >= self._data_in(piece):
                return self.proved_corrupt(piece, address)
        self._suspects.setdefault(piece, set()).update(map(self._subject, requests))
        return []

    def proved_corrupt(self, piece: int, address: str) -> list[Outcome]:
        """A bad outcome comes at once, and only once until the next `settle`."""
        if address == _NOBODY:
            return []
        self._suspects.pop(piece, None)
        subject = self._subject(address)
        tally = self._tallies[subject]
        tally.corrupt[piece] = self._data_in(piece)
        outcome = tally.outcome(subject)
        if tally.is_condemned or outcome.score >= GOOD:
            return []
        tally.is_condemned = True
        return [outcome]

    def settle(self) -> list[Outcome]:
        """The good outcomes so far. A peer under open suspicion gets none: it may be the cheat."""
        cheats = {subject for subject, tally in self._tallies.items() if tally.is_condemned}
        self._suspects = {piece: who for piece, who in self._suspects.items() if not who & cheats}
        doubted = set[str]().union(*self._suspects.values())
        cleared = sorted(self._tallies.keys() - doubted - cheats)
        return [self._tallies.pop(subject).outcome(subject) for subject in cleared]

    def start_afresh(self) -> None:
        """Let a peer that was rated bad be rated again."""
        for subject in [subject for subject, tally in self._tallies.items() if tally.is_condemned]:
            del self._tallies[subject]
        self._subjects.clear()

    def _subject(self, address: str) -> str:
        if address not in self._subjects:
            self._subjects[address] = canonical_subject(address)
        return self._subjects[address]


def _no_blocks() -> defaultdict[str, int]:
    return defaultdict(int)


def _contested(requests: dict[str, int]) -> int:
    """The blocks that more than one address may have sent."""
    seen = contested = 0
    for blocks in requests.values():
        contested |= seen & blocks
        seen |= blocks
    return contested
