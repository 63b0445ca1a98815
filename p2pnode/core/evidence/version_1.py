"""Sync as protocol 1 has it: one cursor, and a path with every evaluation."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import read_evaluation, sequence_at
from p2pnode_protocol.following import Cursors, has_place
from p2pnode_protocol.messages import SyncRequest
from p2pnode_protocol.query import Report
from p2pnode_protocol.routes import FULL, OWN_WORD, Route, Weights, through
from p2pnode_protocol.subjects import is_local_address

from ...store import Source, Store, SyncState
from .transactions import News

_SCANNED = 4 * limits.WITNESSES  # Changes looked at for one page, whether or not they are sent.


class Page(NamedTuple):
    """What a peer is to be sent."""

    cursor: int
    more: bool
    reports: list[Report]


def read_page(
    store: Store,
    asker: str,
    request: SyncRequest,
    links: Mapping[str, Weights],
    shares_local: bool,
    now: float,
) -> Page:
    state_of = cache(store.sync_state)

    @cache
    def routes_to(author: str) -> list[Route]:
        return [
            route
            for source in store.sources(author=author)
            if source.peer in links and (state := state_of(source.peer))
            for route in through(source.peer, state.links, source.routes)
            if len(route.path) < request.hops and asker not in route.path
        ]

    after = request.after
    if after > sequence_at(now) and not store.changes(after - 1, 1):
        after = 0  # It is from before a restore, when our clock was ahead.
    changes = store.changes(after, _SCANNED)
    reports: list[Report] = []
    for number, subject, author in changes:
        if len(reports) == limits.WITNESSES:
            return Page(after, True, reports)
        after = number
        if is_local_address(subject) and not shares_local:
            continue
        if author is None and (own := store.evaluation(subject)):
            reports.append(Report(own, (), 1.0))
        elif author and routes_to(author) and (copy := store.held_copy(subject, author)):
            # A path through the subject serves nobody, and a short one can be passed on furthest.
            *_, weight, path = min(
                (subject in path, len(path), -links[path[0]].paper * below, path)
                for path, below, _ in routes_to(author)
            )
            reports.append(Report(read_evaluation(copy.signed, verified=True), path, -weight))
    return Page(after, len(changes) == _SCANNED, reports)


def as_news(
    reports: Sequence[Report], sources: Mapping[str, Source], state: SyncState, is_last: bool
) -> tuple[list[News], dict[str, Weights]]:
    """A page's reports as entries, and the peer's links. Its weights are for whole paths."""
    news: dict[str, News] = {}
    links, authors = dict(state.links), len(sources)
    crowd = Counter(source.routes[0].path[:1] for source in sources.values())
    for said, (_, *below), weight in reports:
        path, known = tuple(below), sources.get(said.author)
        if path and path[0] not in links and len(links) >= limits.PEERS:
            continue
        if said.author not in news:
            if known is None:
                if path and not has_place(authors, crowd[path[:1]], len(links)):
                    continue
                authors += 1
                crowd[path[:1]] += 1
            kept = known.routes if known and known.pull == state.started else ()
            news[said.author] = News(said.author, kept, Cursors(), ())
        entry = news[said.author]
        others = [route for route in entry.routes or () if route.path != path]
        route = Route(path, weight, weight) if path else OWN_WORD
        routes = tuple(sorted([route, *others[: limits.ROUTES - 1]]))
        news[said.author] = entry._replace(routes=routes, evaluations=(*entry.evaluations, said))
        links.update(dict.fromkeys(path[:1], FULL))
    if is_last:  # Only now, so that a pull that breaks off has lost nothing.
        gone = [
            a for a, source in sources.items() if source.pull != state.started and a not in news
        ]
        news |= {author: News(author, (), Cursors(), ()) for author in gone}
    return list(news.values()), links
