"""Routes: how a node reaches an author whose evaluations it passes on, and at what weight."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

_FOR_EACH_LENGTH = 3  # So that one is left when the subject and a follower are avoided.


class Weights(NamedTuple):
    """As the paper has it, and as an answer to a `guarded` query would."""

    paper: float
    guarded: float


FULL = Weights(1.0, 1.0)


class Route(NamedTuple):
    """A path from a node's neighbour to an author. The weights leave out the link to the first."""

    path: tuple[str, ...]
    paper: float
    guarded: float


OWN_WORD = Route((), 1.0, 1.0)


def through(peer: str, links: Mapping[str, Weights], routes: Iterable[Route]) -> list[Route]:
    """A peer's routes as our own. `links` are the peer's, and a route without one is gone."""
    return [
        Route((peer, *path), link.paper * paper, link.guarded * guarded)
        for path, paper, guarded in routes
        if (link := links.get(path[0]) if path else FULL)
    ]


def best_routes(routes: Iterable[Route], links: Mapping[str, Weights]) -> tuple[Route, ...]:
    """Those of our routes to one author that a follower could need, shortest first."""

    def whole(route: Route) -> Route:
        link = links[route.path[0]]
        return Route(route.path, link.paper * route.paper, link.guarded * route.guarded)

    def order(pair: tuple[Route, Route]) -> tuple[int, float, float, tuple[str, ...]]:
        path, paper, guarded = pair[0]
        return len(path), -guarded, -paper, path

    kept: dict[Route, Route] = {}
    for weighed, route in sorted([(whole(route), route) for route in routes], key=order):
        has_room = sum(len(other.path) == len(route.path) for other in kept) < _FOR_EACH_LENGTH
        if has_room and not any(_outdoes(other, weighed) for other in kept):
            kept[weighed] = route
    return tuple(sorted(kept.values(), key=lambda route: (len(route.path), route.path)))


def _outdoes(route: Route, other: Route) -> bool:
    """Whatever nodes are to be avoided, and however few hops are left."""
    is_heavier = route.paper >= other.paper and route.guarded >= other.guarded
    return is_heavier and set(route.path) <= set(other.path)
