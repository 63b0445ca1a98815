"""Which feeds list an address, and whether their word stands."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import Network

from ...files.allowlist import parse_network
from ...files.ranges import Ranges, ends_of, number_of
from ...models.ipbs.evidence import Decay, Evidence
from ...models.ipbs.tally import tally
from ...store import Store
from ..context import Context
from ..work import Work


class Listings:
    """Owns each feed's ranges, and the memory's copy of the allow-list."""

    def __init__(
        self,
        io: Context,
        decay: Decay,
        ranges: dict[str, Ranges],
        allowed: Sequence[Network],
        own_addresses: Callable[[], Iterable[str]],
        on_change: Callable[[], None],
    ) -> None:
        self._io = io
        self._decay = decay
        self._own_addresses = own_addresses
        self._on_change = on_change
        self.ranges = ranges  # By feed. It is replaced, never changed.
        self._networks = list(allowed)
        self._allowed = Ranges.of_networks(allowed)

    def put(self, name: str, ranges: Ranges | None) -> None:
        others = {feed: known for feed, known in self.ranges.items() if feed != name}
        self.ranges = dict(sorted((others | ({name: ranges} if ranges else {})).items()))
        self._on_change()

    def set_allowed(self, networks: list[Network]) -> None:
        if networks != self._networks:
            self._networks, self._allowed = networks, Ranges.of_networks(networks)
            if self.ranges:
                self._on_change()

    def of(self, subject: str, own: Sequence[Rating]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The feeds whose listing of an address stands, and those that are overruled."""
        if (number := number_of(subject)) is None:
            return (), ()
        feeds: tuple[str, ...] = ()
        for name, ranges in self.ranges.items():
            if number in ranges:
                feeds += (name,)
        is_overruled = feeds and (
            number in self._allowed
            or _went_well(own, self._io.time, self._decay)
            or number in _ranges_of(*self._own_addresses())
        )
        return ((), feeds) if is_overruled else (feeds, ())

    def count_overruled(self) -> Work[dict[str, tuple[int, int]]]:
        """For each feed: by the allow-list and own addresses, and by good dealings."""
        cleared = yield from self._cleared()
        entries = [Ranges.of_networks([one]) for one in {*self._networks, *self._own_networks()}]
        return {
            name: (
                sum(ranges.overlaps(*span) for entry in entries for span in entry),
                sum(number in ranges for number in cleared),
            )
            for name, ranges in self.ranges.items()
        }

    def standing(self) -> Work[list[tuple[str, str, str]]]:
        """Each feed's ranges, less all that overrules them."""
        cleared, feeds = (yield from self._cleared()), self.ranges
        spared = Ranges.of_networks([*self._networks, *self._own_networks()])

        def cut() -> list[tuple[str, str, str]]:
            holes = Ranges.of([*spared, *((number, number) for number in cleared)])
            return [
                (name, *ends_of(span))
                for name, ranges in feeds.items()
                for span in ranges.without(holes)
            ]

        return (yield from self._io.compute(cut))

    def _own_networks(self) -> list[Network]:
        return list(map(parse_network, self._own_addresses()))

    def _cleared(self) -> Work[list[int]]:
        """The listed addresses with which this node has dealt well."""
        feeds, now, decay = self.ranges.values(), self._io.time, self._decay

        def find(store: Store) -> list[int]:
            return [
                number
                for subject in store.subjects("ip:")
                if (number := number_of(subject)) is not None
                and any(number in ranges for ranges in feeds)
                and _went_well(store.ratings(subject), now, decay)
            ]

        return (yield from self._io.store(find, durable=False, is_long=True)) if feeds else []


@lru_cache(maxsize=8)
def _ranges_of(*addresses: str) -> Ranges:
    return Ranges.of_networks(map(parse_network, addresses))


def _went_well(own: Sequence[Rating], now: float, decay: Decay) -> bool:
    if not own:
        return False
    found = tally(Evidence(now, decay, own, ()), own)
    return found.good > 0 and found.good >= found.bad
