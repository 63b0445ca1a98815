"""Transactions on held evaluations. Each is held once, while any peer has a route to its author."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import Evaluation, read_evaluation
from p2pnode_protocol.following import Cursors
from p2pnode_protocol.routes import Route
from p2pnode_protocol.subjects import current_form

from ...store import Copy, Holding, Source, Store, SyncState

_BATCH = 1024
_NO_FLOORS = Cursors()


class News(NamedTuple):
    """A page's entry for one author, with its signatures checked."""

    author: str
    routes: tuple[Route, ...] | None
    cursors: Cursors
    evaluations: Sequence[Evaluation]


@dataclass
class Update:
    """What a transaction changed, for the memory to follow. None stands for what is gone."""

    states: dict[str, SyncState | None] = field(default_factory=dict)
    sources: dict[tuple[str, str], Source | None] = field(default_factory=dict)
    holdings: dict[str, Holding] = field(default_factory=dict)
    subjects: list[str] = field(default_factory=list)  # One for each evaluation stored or dropped.
    is_rerouted: bool = False  # Whether a path or a weight of what was held already has changed.
    has_pruned: bool = False  # Whether routes went with their link, unknown to the peer.
    nearer: list[str] = field(default_factory=list)  # Authors with a shorter route than before.


class Writer:
    """Owns one transaction's `Update`."""

    def __init__(self, store: Store, now: float, window: float = math.inf) -> None:
        self.store = store
        self._now = now
        self._since = max(now - window, 0.0)  # What is older warns of nothing any more.
        self._update = Update()
        self._authors: set[str] = set()

    def finish(self) -> Update:
        self._update.holdings = {name: self.store.holding(name) for name in sorted(self._authors)}
        return self._update

    def count_changed(self) -> int:
        return len(self._update.subjects)

    def put_state(self, peer: str, state: SyncState | None) -> None:
        before = self.store.sync_state(peer)
        self.store.put_sync_state(peer, state)
        self._update.states[peer] = state
        links = state.links if state else {}
        if before and any(links.get(relay) != was for relay, was in before.links.items()):
            self._update.is_rerouted = True

    def put_source(self, source: Source) -> None:
        self.store.put_source(source)
        self._update.sources[source.peer, source.author] = source

    def reroute(self, source: Source, routes: tuple[Route, ...]) -> Source:
        """With no routes, the source goes. Otherwise the caller stores what this returns."""
        peer, author = source.peer, source.author
        if routes != source.routes and self.store.holding(author).size:
            self._update.is_rerouted = True
            known = [route for one in self.store.sources(author=author) for route in one.routes]
            if _distance(routes) < _distance(known):
                self._update.nearer.append(author)
        if not routes:
            self.store.delete_source(peer, author)
            self._update.sources[peer, author] = None
            if not self.store.sources(author=author):
                for is_urgent in (False, True):
                    while copies := self.store.copies(author, is_urgent, 0, _BATCH):
                        for copy in copies:
                            self.drop(author, copy, is_remembered=True)
        return source._replace(routes=routes)

    def prune_routes(self, peer: str, state: SyncState) -> None:
        for source in self.store.sources(peer):
            routes = tuple(r for r in source.routes if not r.path or r.path[0] in state.links)
            if routes != source.routes:
                self._update.has_pruned = True
                if (source := self.reroute(source, routes)).routes:
                    self.put_source(source)

    def hold(self, said: Evaluation, floors: Cursors = _NO_FLOORS) -> bool:
        """Return False if it is left out, as no newer than what was dropped for lack of room.

        Or two full nodes would hand the same evaluations back and forth for ever.
        """
        store, subject, author = self.store, said.subject, said.author
        is_known = store.knows(subject)  # Few are, and then this is the only look-up.
        old = store.held_copy(subject, author) if is_known else None
        if old and old.signed == said.signed:
            return True
        if is_known and (seen := store.seen_copy(subject, author)) and seen.supersedes(said):
            said = seen
        if old and not said.supersedes(read_evaluation(old.signed, verified=True)):
            return True
        warns = said.is_urgent(self._since)
        is_urgent = warns or (is_known and store.is_urgent(subject))
        if not old and floors[is_urgent] and said.sequence <= floors[is_urgent]:
            return False
        store.put_held(said, is_urgent, self._now)
        if warns and is_known:
            self.make_urgent(subject)
        self._authors.add(author)
        self._update.subjects.append(current := current_form(subject))
        if current != subject:
            store.put_form(current, subject)
        return True

    def make_urgent(self, subject: str) -> None:
        """A warning is misleading without the praise of the same subject, so that goes with it."""
        self._authors.update(self.store.make_urgent(subject, self._now))

    def make_routine(self, before: float) -> None:
        self._authors.update(self.store.make_routine(before))

    def drop(self, author: str, copy: Copy, *, is_remembered: bool) -> Evaluation:
        """One that is remembered goes on beating older copies. A retraction always is."""
        self.store.delete_held(copy.subject, author)
        said = read_evaluation(copy.signed, verified=True)
        if is_remembered or not said.ratings:
            self.store.put_seen(copy.subject, [said], self._now)
        self._authors.add(author)
        self._update.subjects.append(current_form(copy.subject))
        return said


def store_page(
    store: Store,
    peer_id: str,
    state: SyncState,
    entries: Iterable[News],
    received: int,
    window: float,
) -> Update | None:
    """Return None if the peer is no longer consulted."""
    peer, before = store.peer(peer_id), store.sync_state(peer_id)
    if peer is None or not peer.consult:
        return None
    writer = Writer(store, state.time, window)
    if before and before.epoch != state.epoch:
        for source in store.sources(peer_id):
            writer.put_source(source._replace(cursors=Cursors()))
    for author, routes, cursors, evaluations in entries:
        (source,) = store.sources(peer_id, author) or [Source(peer_id, author, ())]
        if routes is not None:
            source = writer.reroute(source, routes)
        if source.routes:
            left_out = [said for said in evaluations if not writer.hold(said, source.floors)]
            missed = source.missed + sum(len(said.signed) for said in left_out)
            writer.put_source(source._replace(cursors=cursors, missed=missed, pull=state.started))
    if before and before.links.keys() - state.links.keys():
        writer.prune_routes(peer_id, state)
    received += before.received if before else 0
    changed = writer.count_changed() + (before.changed if before else 0)
    writer.put_state(peer_id, state._replace(received=received, changed=changed))
    return writer.finish()


def take_counts(store: Store) -> tuple[int, int]:
    """The evaluations received and changed since the last call, whether pushed or synced."""
    received = changed = 0
    for peer_id in store.synced_peers():
        if (state := store.sync_state(peer_id)) and (state.received or state.changed):
            received, changed = received + state.received, changed + state.changed
            store.put_sync_state(peer_id, state._replace(received=0, changed=0))
    return received, changed


def replace_held(store: Store, newer: Iterable[Evaluation], now: float, window: float) -> Update:
    """A fresh reply has overtaken these copies, and our followers must not get the old ones."""
    writer = Writer(store, now, window)
    for said in newer:
        if store.held_copy(said.subject, said.author):
            writer.hold(said)
    return writer.finish()


def rewind(store: Store, peer_id: str, now: float) -> Update:
    """Have the peer bring again all that was dropped for lack of room."""
    writer = Writer(store, now)
    for source in store.sources(peer_id):
        if source.missed:
            writer.put_source(source._replace(cursors=Cursors(), missed=0, floors=_NO_FLOORS))
    if state := store.sync_state(peer_id):
        writer.put_state(peer_id, state._replace(cursor=0, own_cursor=0))
    return writer.finish()


def forget_peers(store: Store, now: float, before: float, spared: Sequence[str]) -> Update:
    """Drop what came from peers that are not consulted, or were last synced before a time."""
    writer = Writer(store, now)
    if before > 0:
        writer.make_routine(before)
    for peer_id in store.synced_peers():
        peer, state = store.peer(peer_id), store.sync_state(peer_id)
        assert state is not None
        if peer and peer.consult and peer_id in spared:
            writer.put_state(peer_id, state._replace(time=now))
        elif not (peer and peer.consult) or state.time < before:
            writer.put_state(peer_id, None)
            for source in store.sources(peer_id):
                writer.reroute(source, ())
    return writer.finish()


def _distance(routes: Iterable[Route]) -> int:
    return min([len(route.path) for route in routes], default=limits.HOPS)
