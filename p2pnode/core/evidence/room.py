"""Keeping each link within the bytes that it may hold.

A neighbour's own word goes last. Before that, whichever relay behind it holds most gives way, and
there first the oldest evaluations that concern no warning, of the author with the most.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from p2pnode_protocol.evaluations import sequence_at
from p2pnode_protocol.following import Cursors

from ...store import Copy, Holding, Source, Store
from .transactions import Update, Writer

_OWN = ""  # In place of a relay.
_BATCH = 64

Share = dict[str, dict[str, int]]  # The bytes that one link answers for, by relay and author.


def overfull(
    sources: Mapping[str, Mapping[str, Source]], holdings: Mapping[str, Holding], room: int
) -> list[Share]:
    """`sources` are by author and peer.

    An author is charged where it is safest, or a flooder could claim a route to an honest one
    and have it thrown out with its own.
    """
    ways = {
        author: {
            (peer, route.path[0] if route.path else _OWN)
            for peer, source in sources.get(author, {}).items()
            for route in source.routes
        }
        for author in holdings
    }
    loads: Counter[tuple[str, str]] = Counter()
    for author, holding in holdings.items():
        loads.update(dict.fromkeys(ways[author], holding.size))
    totals, relays = Counter[str](), Counter[str]()
    for (peer, relay), load in loads.items():
        totals[peer] += load
        relays[peer] += relay != _OWN

    def risk(way: tuple[str, str]) -> tuple[float, tuple[str, str]]:
        peer, relay = way
        if totals[peer] <= room or relay == _OWN:
            return -(relay == _OWN), way
        return loads[way] * relays[peer] / max(room - loads[peer, _OWN], 1), way

    shares: defaultdict[str, Share] = defaultdict(dict)
    for author, holding in holdings.items():
        if ways[author]:
            peer, relay = min(ways[author], key=risk)
            shares[peer].setdefault(relay, {})[author] = holding.size
    return [share for share in shares.values() if _size(share) > room]


def make_room(store: Store, shares: list[Share], room: int, now: float, window: float) -> Update:
    writer, missed = Writer(store, now), Counter[str]()
    floors: Counter[tuple[str, bool]] = Counter()
    expired = sequence_at(now - window)
    for planned in shares:  # The sizes are read again, as another link may have made room since.
        share = {
            relay: {author: store.holding(author).size for author in authors}
            for relay, authors in planned.items()
        }
        excess = _size(share) - room
        queues = {relay: _least_wanted(store, sizes, expired) for relay, sizes in share.items()}
        largest = [(relay == _OWN, -sum(sizes.values()), relay) for relay, sizes in share.items()]
        heapq.heapify(largest)
        while excess > 0 and largest:
            is_own, load, relay = heapq.heappop(largest)
            if found := next(queues[relay], None):
                author, size = found[0], len(found[1].signed)
                lane = author, found[1].is_urgent
                floors[lane] = max(floors[lane], writer.drop(*found, is_remembered=False).sequence)
                missed[author] += size
                excess -= size
                heapq.heappush(largest, (is_own, load + size, relay))
    for author, size in missed.items():
        for source in store.sources(author=author):
            raised = Cursors(
                *map(max, source.floors, (floors[author, False], floors[author, True]))
            )
            writer.put_source(source._replace(missed=source.missed + size, floors=raised))
    return writer.finish()


def _size(share: Share) -> int:
    return sum(sum(sizes.values()) for sizes in share.values())


def _least_wanted(store: Store, sizes: dict[str, int], expired: int) -> Iterator[tuple[str, Copy]]:
    """The caller drops each before it takes the next."""
    for is_urgent, before in ((True, expired), (False, math.inf), (True, math.inf)):
        largest = sorted((-size, author) for author, size in sizes.items())
        waiting: dict[str, list[Copy]] = {}
        while largest:
            _, author = heapq.heappop(largest)
            waiting[author] = waiting.get(author) or store.copies(author, is_urgent, 0, _BATCH)
            if waiting[author] and waiting[author][0].change < before:
                copy = waiting[author].pop(0)
                sizes[author] -= len(copy.signed)
                heapq.heappush(largest, (-sizes[author], author))
                yield author, copy
