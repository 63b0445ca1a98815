"""Filling one page for a follower, within its budget."""

import heapq
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from typing import NamedTuple, cast

from p2pnode_protocol import limits
from p2pnode_protocol.following import (
    ENTRY_BYTES,
    EXCHANGE_BYTES,
    LINK_BYTES,
    Cursors,
    Entry,
    size_of,
    size_of_routes,
)
from p2pnode_protocol.routes import Route
from p2pnode_protocol.subjects import is_local_address

from ...store import Copy, Store

# A relay gets no more once it has had this many times what is left of the budget. So a flood leaves
# some for the other relays, and a relay's routine evaluations leave some for its warnings.
_URGENT_SHARE, _ROUTINE_SHARE, _DRIFT_SHARE = 8.0, 2.0, 1.0
_TURN = 16  # Evaluations of one author, before the next behind the same relay has its turn.


class Due(NamedTuple):
    """What a follower lacks of one author."""

    author: str
    distance: int  # 0 is this node itself.
    routes: tuple[Route, ...] | None  # None if it has them.
    is_drift: bool  # Whether they differ only a little, and only in weight.
    cursors: Cursors
    last: Cursors


class _Offer(NamedTuple):
    due: Due
    share: float
    copy: Copy | None = None  # None offers the routes alone.


@dataclass
class Page:
    """Owns the entries of a page while it is filled, and what each relay has had."""

    spent: dict[str, float]
    shares_local: bool
    entries: dict[str, Entry] = field(default_factory=dict)
    cursors: dict[str, Cursors] = field(default_factory=dict)  # Also past what is not to be sent.
    reweighed: list[str] = field(default_factory=list)
    more: bool = False
    behind: bool = False
    lacks_warnings: bool = False  # Whether any had to wait for the budget.
    has_own_word: bool = False  # Whether the follower now has all of it.
    _count: int = 0
    _bytes: int = 0

    def add_own(self, store: Store, due: Due, credit: int) -> None:
        # Nothing is numbered that high if the home was put back from a copy.
        if max(due.cursors) and not store.changes(max(due.cursors) - 1, 1):
            due = due._replace(cursors=Cursors())
            self.cursors[due.author] = due.cursors
        for is_urgent in (True, False):
            for offer in self._lane(store, due, is_urgent):
                credit -= self._cost(offer)
                if credit < 0:
                    self.behind = True
                if credit < 0 or not self._take(offer):
                    return
        self.has_own_word = True

    def add_relayed(
        self,
        store: Store,
        links: Mapping[str, bool],
        relays: Mapping[str, Sequence[Due]],
        credit: int,
    ) -> None:
        """`links` have new weights, which may be drift. The relay that has had least goes next."""
        credit -= EXCHANGE_BYTES
        for relay, is_drift in links.items():
            # It may fill a page by itself, so it counts as a whole exchange.
            share, cost = _DRIFT_SHARE if is_drift else _URGENT_SHARE, LINK_BYTES + EXCHANGE_BYTES
            if self._may_spend(relay, share, LINK_BYTES, credit):
                self.reweighed.append(relay)
                self.spent[relay] = self.spent.get(relay, 0.0) + cost
                credit -= LINK_BYTES
        offers = {relay: self._offers(store, dues) for relay, dues in relays.items()}
        turns = sorted((self.spent.get(relay, 0.0), relay) for relay in relays)
        while turns and not self.more:
            spent, relay = heapq.heappop(turns)
            if (offer := next(offers[relay], None)) is None:
                continue
            cost = self._cost(offer)
            if not self._may_spend(relay, offer.share, cost, credit):
                self.lacks_warnings |= bool(offer.copy and offer.copy.is_urgent)
            elif self._take(offer):
                credit -= cost
                self.spent[relay] = spent + cost
                heapq.heappush(turns, (spent + cost, relay))

    def _may_spend(self, relay: str, share: float, cost: int, credit: int) -> bool:
        if cost <= credit and self.spent.get(relay, 0.0) < share * credit:
            return True
        self.behind = self.behind or share != _DRIFT_SHARE
        return False

    def _offers(self, store: Store, dues: Sequence[Due]) -> Iterator[_Offer]:
        """Warnings before the rest, and the nearest authors first within each."""
        nearest = sorted(dues, key=lambda due: due.distance)
        groups = [list(group) for _, group in groupby(nearest, lambda due: due.distance)]
        for is_urgent in (True, False):
            for group in groups:
                for due in group if is_urgent else ():
                    if due.routes is not None and not due.is_drift:
                        yield _Offer(due, _URGENT_SHARE)
                lanes = deque(
                    self._lane(store, due, is_urgent)
                    for due in group
                    if due.last[is_urgent] > due.cursors[is_urgent]
                )
                while lanes:
                    count, lane = 0, lanes.popleft()
                    for offer in islice(lane, _TURN):
                        count += 1
                        yield offer
                    if count == _TURN:
                        lanes.append(lane)
        yield from (_Offer(due, _DRIFT_SHARE) for due in nearest if due.is_drift)

    def _lane(self, store: Store, due: Due, is_urgent: bool) -> Iterator[_Offer]:
        author, after = due.author if due.distance else None, due.cursors[is_urgent]
        share, size = _URGENT_SHARE if is_urgent else _ROUTINE_SHARE, _TURN
        while size == _TURN:
            copies = store.copies(author, is_urgent, after, _TURN)
            for copy in copies:
                after = copy.change
                if self.shares_local or not is_local_address(copy.subject):
                    yield _Offer(due, share, copy)
            size = len(copies)
        if author:  # Our own cursor would tell when we last rated a local address.
            self._advance(due, is_urgent, max(after, due.last[is_urgent]))

    def _cost(self, offer: _Offer) -> int:
        entry, routes = self.entries.get(offer.due.author), _routes_with(offer)
        cost = size_of(offer.copy.signed) if offer.copy else 0
        cost += 0 if entry else ENTRY_BYTES
        return cost + (size_of_routes(routes) if entry is None or entry.routes is None else 0)

    def _take(self, offer: _Offer) -> bool:
        due, _, copy = offer
        entry = self.entries.get(due.author)
        if (
            self._count == limits.PAGE_EVALUATIONS
            or self._bytes >= limits.PAGE_BYTES
            or (entry is None and len(self.entries) == limits.PAGE_ENTRIES)
        ):
            self.more = True
            return False
        _, routes, cursors, evaluations = entry or Entry(due.author, None, due.cursors, [])
        if copy:
            self._advance(due, copy.is_urgent, copy.change)
            moved = list(cursors)
            moved[copy.is_urgent] = copy.change
            cursors = Cursors(*moved)
            cast(list[bytes], evaluations).append(copy.signed)
            self._count, self._bytes = self._count + 1, self._bytes + len(copy.signed)
        routes = _routes_with(offer) if routes is None else routes
        self.entries[due.author] = Entry(due.author, routes, cursors, evaluations)
        return True

    def _advance(self, due: Due, is_urgent: bool, change: int) -> None:
        cursors = list(self.cursors.get(due.author, due.cursors))
        cursors[is_urgent] = change
        self.cursors[due.author] = Cursors(*cursors)


def _routes_with(offer: _Offer) -> tuple[Route, ...] | None:
    return None if offer.due.is_drift and offer.copy else offer.due.routes
