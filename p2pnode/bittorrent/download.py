"""Who sent what in one torrent. Only proof blames a peer: taking part in a failure does not."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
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
        # For each piece and address, a bit for each block that was asked of it. An address with no
        # bits may have sent something unasked.
        # Requests stand in for deliveries, which libtorrent reports late or never.
        self.requests: defaultdict[int, defaultdict[str, int]] = defaultdict(_no_blocks)
        self.web_seeds: set[str] = set()  # A mirror whose file was updated is no cheat.
        self._deliveries: dict[int, defaultdict[str, int]] = {}
        self._supplied: set[tuple[int, int, str]] = set()  # Piece, block and sender, in any try.
        self._heard: Counter[str] = Counter()  # Verified bytes of late, by their known sender.
        self._unheard = 0  # Verified bytes with none.
        self._is_new_sample = False
        self._data_in = data_in
        self._tallies: defaultdict[str, _Tally] = defaultdict(_Tally)
        self._subjects: dict[str, str] = {}
        self._suspects: dict[int, set[str]] = {}  # For failed pieces with no proved culprit.

    def lose_track(self, pieces_in_progress: Iterable[int]) -> None:
        """Some requests for these pieces went unheard, so their record proves nothing."""
        for piece in (*self.requests, *pieces_in_progress):
            self.requests[piece].setdefault(_NOBODY, 0)
        self._is_new_sample = True

    def forget_suppliers(self) -> None:
        self._deliveries.clear()

    def piece_passed(self, piece: int) -> None:
        requests, rest = self.requests.pop(piece, _no_blocks()), self._data_in(piece)
        self._deliveries.pop(piece, None)
        contested = _contested(requests)
        for address, blocks in requests.items():
            size = min((blocks & ~contested).bit_count() * BLOCK_BYTES, rest)
            rest -= size
            if size and address != _NOBODY:
                self._credit(self._subject(address), size)
        self._unheard += rest

    def piece_failed(self, piece: int, *, heard_all: bool = True) -> list[Outcome]:
        requests = self.requests.pop(piece, _no_blocks())
        contested = _contested(requests)
        for address, blocks in requests.items():
            # Its copy of a block may yet arrive, and spoil the next try.
            if blocks & contested or not blocks:
                self.requests[piece][address] = 0
        if heard_all and len(requests) == 1:
            [(address, blocks)] = requests.items()
            if self._is_whole(piece, blocks):
                return self._proved_corrupt(piece, address)
        self._suspects.setdefault(piece, set()).update(map(self._subject, requests))
        return []

    def expect_suppliers(self, piece: int) -> None:
        self._deliveries[piece] = _no_blocks()

    def supplied_failed(self, piece: int, block: int, address: str) -> list[Outcome]:
        """libtorrent's own word on who sent one block of the piece that has just failed."""
        self._suspects.setdefault(piece, set()).add(self._subject(address))
        self._supplied.add((piece, block, self._subject(address)))
        blocks = self._deliveries.get(piece, _no_blocks())
        blocks[address] |= 1 << block
        return (
            self._proved_corrupt(piece, address) if self._is_whole(piece, blocks[address]) else []
        )

    def block_differed(self, piece: int, block: int, address: str) -> list[Outcome]:
        """libtorrent can name a newcomer that took the sender's place in its list of peers."""
        was_sender = (piece, block, self._subject(address)) in self._supplied
        return self._proved_corrupt(piece, address) if was_sender else []

    def settle(self) -> list[Outcome]:
        """The good outcomes so far. A peer under open suspicion gets none: it may be the cheat."""
        self._apportion()
        cheats = {subject for subject, tally in self._tallies.items() if tally.is_condemned}
        self._suspects = {piece: who for piece, who in self._suspects.items() if not who & cheats}
        doubted = set[str]().union(*self._suspects.values())
        cleared = sorted(self._tallies.keys() - doubted - cheats)
        return [self._tallies.pop(subject).outcome(subject) for subject in cleared]

    def start_afresh(self) -> None:
        """Let a peer that was rated bad be rated again."""
        for subject in [subject for subject, tally in self._tallies.items() if tally.is_condemned]:
            del self._tallies[subject]
        self._is_new_sample = True
        self._subjects.clear()

    def _proved_corrupt(self, piece: int, address: str) -> list[Outcome]:
        """A bad outcome comes at once, and only once until the next `settle`."""
        if address == _NOBODY or address in self.web_seeds:
            return []
        self._apportion()
        self._suspects.pop(piece, None)
        subject = self._subject(address)
        tally = self._tallies[subject]
        tally.corrupt[piece] = self._data_in(piece)
        outcome = tally.outcome(subject)
        if tally.is_condemned or outcome.score >= GOOD:
            return []
        tally.is_condemned = True
        return [outcome]

    def _credit(self, subject: str, size: int) -> None:
        if self._is_new_sample:  # The last one stands until now, since the download may end first.
            self._apportion()
            self._heard.clear()
            self._is_new_sample = False
        self._tallies[subject].verified += size
        self._heard[subject] += size

    def _apportion(self) -> None:
        """Share out the verified bytes of unknown origin like those of known origin."""
        heard = self._heard.total()
        for subject, size in self._heard.items():
            if share := self._unheard * size // heard:
                self._tallies[subject].verified += share
        self._unheard = 0

    def _is_whole(self, piece: int, blocks: int) -> bool:
        return blocks.bit_count() * BLOCK_BYTES >= self._data_in(piece)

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
