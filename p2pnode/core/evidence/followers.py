"""Serving followers: what each lacks of the evaluations that this node has, sent as it comes."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error, ProtocolError
from p2pnode_protocol.following import (
    LINK_BYTES,
    Cursors,
    checksum,
    has_place,
    is_reweighed,
    link_fields,
    read_positions,
)
from p2pnode_protocol.messages import Follow, FollowPage, Hurry, Refusal, SyncPage, SyncRequest
from p2pnode_protocol.query import report_fields
from p2pnode_protocol.routes import OWN_WORD, Route, Weights, best_routes

from ...store import Holding, Store
from ..context import Context
from ..links.connection import Connection
from ..peers.roster import Neighbour
from ..work import Work
from . import version_1
from .held import Held
from .pages import Due, Page

log = logging.getLogger("p2pnode")

_DRIFT = 0.1  # A weight that moves by less than this share waits until the budget has plenty.
_SORTED_AT_ONCE = 1024  # Authors, so that other work gets its turn.
_QUERIES_AN_AUTHOR = 4  # What looking at one for a new follower counts as.


class _Service:
    """What one follower has, as far as we know. It lasts until its link or its next positions."""

    def __init__(self, connection: Connection, request: Follow, epoch: int) -> None:
        positions = read_positions(request.positions or b"")
        self.connection = connection
        self.hops = request.hops
        self.request: Follow | None = None
        self.cursors = {
            a: cursors for a, (cursors, _) in positions.items() if request.epoch == epoch
        }
        # Until we have sent an author's routes, we have only their checksum.
        self.routes: dict[str, tuple[Route, ...] | bytes] = {a: p[1] for a, p in positions.items()}
        self.links: dict[str, Weights] = {}
        self.admitted: dict[str, str] = {}  # The authors that it is told of, each with a relay.
        self.crowd: Counter[str] = Counter()
        self.left_out: dict[str, None] = {}
        self.unsorted = dict.fromkeys(positions)  # Authors with something new, perhaps.
        self.due: dict[str, tuple[Due, list[str]]] = {}  # With the relays that lead there.
        self.is_own_due = True
        self.is_stirred = self.is_busy = self.was_behind = False


class Followers:
    """Owns what each follower is known to have, and what each relay has cost it lately."""

    def __init__(
        self,
        io: Context,
        node_id: str,
        shares_local: bool,
        held: Held,
        epoch: int,
        on_shortage: Callable[[str, bool], None],
    ) -> None:
        """`on_shortage` is told whether a follower's budget keeps warnings from it."""
        self._on_shortage = on_shortage
        self._io = io
        self._id = node_id
        self._shares_local = shares_local
        self._held = held
        self._epoch = epoch
        self._services: dict[str, _Service] = {}
        self._links: dict[str, Weights] = {}
        # By follower, and whether it syncs. It outlives a link, so redialling gains nothing.
        self._spent: dict[tuple[str, bool], tuple[float, dict[str, float]]] = {}

    def on_follow(self, connection: Connection, asker: Neighbour, request: Follow) -> None:
        service = self._services.get(asker.id)
        is_new = request.positions is not None
        cost = 1 + is_new * _QUERIES_AN_AUTHOR * len(self._held.by_author)
        refusal = _refusal(connection, asker, request.hops)
        if refusal or not asker.allowance.take_query(self._io.clock, cost):
            self._services.pop(asker.id, None)
            self._refuse(connection, request.number, refusal or "rate")
            return
        if is_new:
            if not self._services:
                self._links = self._held.links()
            was_busy = service is not None and service.is_busy
            service = self._services[asker.id] = _Service(connection, request, self._epoch)
            service.unsorted.update(dict.fromkeys(self._held.by_author))
            service.is_busy = was_busy
        elif service is None or service.request or service.hops != request.hops:
            raise ProtocolError("out-of-turn", "Follow")
        service.request = request
        self._stir(asker.id)

    def on_hurry(self, asker: Neighbour, hurry: Hurry) -> None:
        service = self._services.get(asker.id)
        if service and service.request and service.request.number == hurry.number:
            service.request = service.request._replace(waits=False)
            self._stir(asker.id)

    def serve_version_1(
        self, connection: Connection, asker: Neighbour, request: SyncRequest
    ) -> Work[None]:
        refusal = _refusal(connection, asker, request.hops)
        if refusal or not asker.allowance.take_page():
            return self._refuse(connection, request.number, refusal or "in-flight")
        links, local, now = self._held.links(), self._shares_local, self._io.time
        try:
            page = yield from self._io.read(
                lambda store: version_1.read_page(store, asker.id, request, links, local, now)
            )
        except Error as error:
            log.error("%s", error)
            return self._refuse(connection, request.number, "storage")
        finally:
            asker.allowance.end_page()
        reports = report_fields(page.reports)
        return connection.send(SyncPage(request.number, page.cursor, page.more, reports))

    def unlinked(self, peer: Neighbour) -> None:
        """Its link has ended, or another has replaced it."""
        self._services.pop(peer.id, None)
        if peer.record is None:
            for is_sync in (False, True):
                self._spent.pop((peer.id, is_sync), None)

    def own_word_changed(self) -> None:
        for follower, service in list(self._services.items()):
            service.is_own_due = True
            self._stir(follower)

    def held_changed(self, authors: Iterable[str] = ()) -> None:
        """Call it also when the weight of one of our links may have changed."""
        if not self._services:
            return
        before, self._links = self._links, self._held.links()
        changed = dict.fromkeys(authors)
        relays = {relay for relay, _ in before.items() ^ self._links.items()}
        for relay in sorted(relays):  # Another of an author's routes may now be the better one.
            changed |= dict.fromkeys(self._held.brought_by(relay))
        distances = {author: self._held.distance(author) for author in changed}
        for follower, service in list(self._services.items()):
            near = [
                a for a, far in distances.items() if far < service.hops or a in service.admitted
            ]
            if near or relays:
                service.unsorted.update(dict.fromkeys(near))
                self._stir(follower)

    def start_over(self, epoch: int) -> None:
        """Our change numbers have gone back, so no follower's cursors can be trusted."""
        self._epoch = epoch
        for follower, service in list(self._services.items()):
            service.cursors, service.is_own_due = {}, True
            service.unsorted.update(dict.fromkeys(service.routes))
            self._stir(follower)

    def _stir(self, follower: str) -> None:
        service = self._services[follower]
        service.is_stirred = True
        if service.request and not service.is_busy:
            self._io.background(self._serve(follower))

    def _serve(self, follower: str) -> Work[None]:
        """One job at a time for each follower, even as its service is replaced."""
        service = self._services.get(follower)
        while service and service.request and service.is_stirred:
            service.is_stirred, service.is_busy = False, True
            try:
                yield from self._send_page(follower, service, service.request)
            except Error as error:
                log.error("%s", error)
                if self._services.get(follower) is service:
                    del self._services[follower]
                    self._refuse(service.connection, service.request.number, "storage")
            if service := self._services.get(follower):
                service.is_busy = False

    def _send_page(self, follower: str, service: _Service, request: Follow) -> Work[None]:
        for author in list(service.unsorted)[:_SORTED_AT_ONCE]:
            del service.unsorted[author]
            self._sort(follower, service, author)
        is_sorted = not service.unsorted
        links = {r: w for r, w in self._links.items() if r != follower and service.hops > 1}
        old, news, reweighed = service.links, {}, {}
        for relay in {**old, **links}:
            was, now = old.get(relay), links.get(relay)
            if was and now and is_reweighed(was, now):
                if was != now:
                    reweighed[relay] = _is_close(was, now)
            elif was != now:
                news[relay] = now
        own = self._own_due(service)
        spent, epoch = self._spent_lately(follower, request.is_sync), self._epoch
        relays: defaultdict[str, list[Due]] = defaultdict(list)
        for due, ways in service.due.values():
            relays[min(ways, key=lambda relay: spent.get(relay, 0.0))].append(due)

        def fill(store: Store) -> Page:
            page = Page(dict(spent), self._shares_local)
            if own:
                page.add_own(store, own, request.own_bytes - LINK_BYTES * len(news))
            page.add_relayed(store, reweighed, relays, request.relayed_bytes)
            return page

        page = Page(spent, self._shares_local)
        if own or relays or reweighed or not is_sorted:
            page = yield from self._io.read(fill)
        if (
            self._services.get(follower) is not service
            or service.request is None
            or epoch != self._epoch
        ):
            return
        self._spent[follower, request.is_sync] = self._io.clock, page.spent
        self._note_sent(service, page)
        if not (request.is_sync or page.more):
            self._on_shortage(follower, page.lacks_warnings)
        service.is_own_due |= bool(own and not page.has_own_word)
        news |= {relay: links[relay] for relay in page.reweighed}
        behind = page.behind or bool(service.left_out)
        # Ceasing to be behind is no news by itself, or a relay could have us send it for ever.
        if page.entries or news or behind > service.was_behind or not service.request.waits:
            more, entries = page.more or not is_sorted, tuple(page.entries.values())
            service.request, service.was_behind = None, behind
            service.links = {relay: weights for relay, weights in (old | news).items() if weights}
            service.connection.send(
                FollowPage(request.number, self._epoch, more, behind, link_fields(news), entries)
            )
        elif not is_sorted:
            service.is_stirred = True

    def _own_due(self, service: _Service) -> Due | None:
        if not service.is_own_due:
            return None
        service.is_own_due = False
        routes = None if self._id in service.routes else (OWN_WORD,)
        return Due(self._id, 0, routes, False, service.cursors.get(self._id, Cursors()), Cursors())

    def _sort(self, follower: str, service: _Service, author: str) -> None:
        """Work out what the follower lacks of an author. It then goes to the back of the queue."""
        service.due.pop(author, None)
        if author == self._id:
            return
        routes = best_routes(
            [
                route
                for route in self._held.routes_to(author)
                if len(route.path) < service.hops
                and follower not in route.path
                and route.path[0] in self._links
            ],
            self._links,
        )
        if not self._admit(service, author, routes[0].path[0] if routes else None):
            routes = ()
        known = service.routes.get(author, ())
        if isinstance(known, bytes) and known == checksum(routes):
            known = service.routes[author] = routes
        last = self._held.holdings.get(author, Holding()).last if routes else Cursors()
        cursors = service.cursors.get(author, Cursors())
        cursors = Cursors(*[at if at <= end else 0 for at, end in zip(cursors, last, strict=True)])
        if known != routes or cursors != last:
            distance = len(routes[0].path) if routes else 1
            changed = None if known == routes else routes
            is_drift = changed is not None and _is_drift(known, routes)
            ways = [route.path[0] for route in routes] or [""]
            service.due[author] = Due(author, distance, changed, is_drift, cursors, last), ways

    def _admit(self, service: _Service, author: str, relay: str | None) -> bool:
        service.left_out.pop(author, None)
        if relay is None:
            if (left := service.admitted.pop(author, None)) is not None:
                service.crowd[left] -= 1
                if service.left_out:
                    service.unsorted[service.left_out.popitem()[0]] = None
            return False
        if author not in service.admitted:
            if not has_place(len(service.admitted), service.crowd[relay], len(self._links)):
                service.left_out[author] = None
                return False
            service.admitted[author] = relay
            service.crowd[relay] += 1
        return True

    def _note_sent(self, service: _Service, page: Page) -> None:
        service.cursors |= page.cursors
        for author, routes, _, _ in page.entries.values():
            if routes:
                service.routes[author] = routes
            elif routes is not None:
                del service.routes[author]
                service.cursors.pop(author, None)
        for author in (*page.cursors, *page.entries):
            service.due.pop(author, None)
            service.unsorted[author] = None

    def _spent_lately(self, follower: str, is_sync: bool) -> dict[str, float]:
        then, spent = self._spent.get((follower, is_sync), (0.0, {}))
        left = math.exp((then - self._io.clock) / limits.DAY) if spent else 0.0
        return {relay: size * left for relay, size in spent.items() if size * left >= 1}

    def _refuse(self, connection: Connection, number: int, reason: str) -> None:
        self._io.counters[f"refused.sync-{reason}"] += 1
        connection.send(Refusal(number, reason))


def _refusal(connection: Connection, asker: Neighbour, hops: int) -> str | None:
    if asker.record is None:
        return "not-a-peer"
    if not 1 <= hops <= limits.HOPS:
        return "hops"
    return "backlog" if connection.unsent > limits.BUSY_BYTES else None


def _is_drift(known: tuple[Route, ...] | bytes, routes: tuple[Route, ...]) -> bool:
    if isinstance(known, bytes) or [r.path for r in known] != [r.path for r in routes]:
        return False
    return all(_is_close(old[1:], new[1:]) for old, new in zip(known, routes, strict=True))


def _is_close(old: tuple[float, float], new: tuple[float, float]) -> bool:
    return all(math.isclose(a, b, rel_tol=_DRIFT) for a, b in zip(old, new, strict=True))
