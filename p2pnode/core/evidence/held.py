"""What is held from the peers, as far as memory has it: the routes and the sizes."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from p2pnode_protocol import limits
from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import Evaluation
from p2pnode_protocol.routes import Route, Weights, through

from ...models.ipbs.credibility import Credibility
from ...results import Heard
from ...settings import Settings
from ...store import Holding, Source, Store, SyncState
from ..context import Context
from ..peers.roster import Roster
from ..queries.publisher import Publisher
from ..snapshot import Snapshot
from ..work import Work
from . import room, transactions
from .browsing import find_heard
from .transactions import Update

_NO_SOURCES: Mapping[str, Source] = {}


class Held:
    """Owns the memory's copy of each peer's sync state and routes, and of each author's size."""

    def __init__(
        self,
        io: Context,
        settings: Settings,
        roster: Roster,
        publisher: Publisher,
        snapshot: Snapshot,
        on_update: Callable[[Update], None],
    ) -> None:
        self._io = io
        self._room = settings.held_bytes
        self._window = settings.window
        self._relisted: dict[str, bool] = {}  # Today's authors, and whether each is due again.
        self._roster = roster
        self._publisher = publisher
        self._on_update = on_update
        self._states = snapshot.sync_states
        self.holdings: dict[str, Holding] = snapshot.holdings
        self.by_author: dict[str, dict[str, Source]] = {}
        self._by_peer: dict[str, dict[str, Source]] = {}
        for source in snapshot.sources:
            self._put(source.peer, source.author, source)

    def state(self, peer_id: str) -> SyncState | None:
        return self._states.get(peer_id)

    def sources(self, author: str) -> Iterable[Source]:
        return self.by_author.get(author, _NO_SOURCES).values()

    def brought_by(self, peer_id: str) -> Mapping[str, Source]:
        return self._by_peer.get(peer_id, _NO_SOURCES)

    def credibility(self, peer_id: str) -> Credibility | None:
        peer = self._roster.peers.get(peer_id)
        return peer.record.credibility if peer and peer.record and peer.record.consult else None

    def similarity(self, peer_id: str, categories: tuple[str, ...]) -> float:
        peer, ours = self._roster.peers[peer_id], self._publisher.interests
        if ours and not peer.has_shown_interests and (state := self._states.get(peer_id)):
            return state.similarity  # It has been offline since we started.
        return peer.similarity(ours, categories)

    def links(self) -> dict[str, Weights]:
        """As peers are told them: our own, to the peers that have brought anything."""
        return {
            peer.id: peer.shared_weights(self.similarity(peer.id, ()))
            for peer in self._roster.ranked()
            if peer.id in self._by_peer
        }

    def routes_by(self, peer_id: str, author: str) -> list[Route]:
        routes = self._by_peer[peer_id][author].routes
        return through(peer_id, self._states[peer_id].links, routes)

    def routes_to(self, author: str) -> list[Route]:
        """As peers are told them."""
        is_unheard = author in self._roster.unheard or self._roster.is_silenced((author,))
        return [
            route._replace(guarded=0.0) if is_unheard else route
            for source in self.sources(author)
            for route in self.routes_by(source.peer, author)
        ]

    def browse(self, text: str, limit: int) -> Work[list[Heard]]:
        """Each author by its shortest path that has nobody muted on it."""
        roster, paths = self._roster, {}
        for author, sources in self.by_author.items():
            ways = [route.path for peer_id in sources for route in self.routes_by(peer_id, author)]
            if ways := [path for path in ways if not roster.is_silenced(path)]:
                paths[author] = min(ways, key=lambda path: (len(path), path))
        names = {one.id: one.record.name or "" for one in roster.peers.values() if one.record}
        return iter(
            self._io.store(
                lambda s: find_heard(s, text, limit, paths, names), durable=False, is_long=True
            )
        )

    def nodes(self) -> set[str]:
        """Every author, and every relay on the way to one."""
        routes = (
            r for sources in self.by_author.values() for s in sources.values() for r in s.routes
        )
        return {*self.by_author, *(node for route in routes for node in route.path)}

    def distance(self, author: str) -> int:
        lengths = [len(route.path) for source in self.sources(author) for route in source.routes]
        return 1 + min(lengths, default=limits.HOPS)

    def is_behind(self, peer_id: str) -> bool:
        state = self._states.get(peer_id)
        return bool(state and (state.is_behind or self._missed(peer_id)))

    def has_room_again(self, peer_id: str) -> bool:
        """For enough of what was dropped that it pays to fetch it."""
        missed = self._missed(peer_id)
        return 0 < min(missed, self._room / 4) <= self._room - self._size(peer_id)

    def change(self, transaction: Callable[[Store], Update | None]) -> Work[Update | None]:
        # A page that a power cut takes goes with its cursors, and so comes again.
        update = yield from self._io.store(transaction, durable=False)
        if update:
            self.apply(update)
        return update

    def apply(self, update: Update) -> None:
        for peer_id, state in update.states.items():
            if state:
                self._states[peer_id] = state
            else:
                del self._states[peer_id]
        for (peer_id, author), source in update.sources.items():
            self._put(peer_id, author, source)
        for author, holding in update.holdings.items():
            self.holdings[author] = holding
            if not holding.size:
                del self.holdings[author]
        for author in update.nearer:
            self._relist(author)
        self._on_update(update)

    def replace(self, newer: Sequence[Evaluation]) -> Work[None]:
        now, window = self._io.time, self._window
        try:
            yield from self.change(lambda s: transactions.replace_held(s, newer, now, window))
        except Error as error:
            self._io.report(error)

    def make_room(self, peer_id: str) -> Work[None]:
        most, now, window = self._room, self._io.time, self._window
        if self._size(peer_id) > most and (
            shares := room.overfull(self.by_author, self.holdings, most)
        ):
            update = yield from self.change(
                lambda store: room.make_room(store, shares, most, now, window)
            )
            self._io.counters["dropped.sync-full"] += len(update.subjects) if update else 0

    def forget_peers(self, before: float = -1.0, spared: Sequence[str] = ()) -> Work[None]:
        """Those no longer consulted, and those last synced before a time unless they are spared."""
        now = self._io.time
        if before > 0:
            due, self._relisted = [a for a, again in self._relisted.items() if again], {}
            for author in due:
                self._relist(author)
        yield from self.change(lambda store: transactions.forget_peers(store, now, before, spared))

    def _relist(self, author: str) -> None:
        """A peer of protocol 1 has no other way to learn that the author is now within reach.

        It rewrites many rows, so a route that flaps must not cause it more than daily.
        """
        self._relisted[author] = is_later = author in self._relisted
        if not is_later:
            now = self._io.time
            self._io.background(
                iter(self._io.store(lambda s: s.relist(author, now), durable=False))
            )

    def _size(self, peer_id: str) -> int:
        held = self.holdings
        return sum([held[author].size for author in self.brought_by(peer_id) if author in held])

    def _missed(self, peer_id: str) -> int:
        return sum([source.missed for source in self.brought_by(peer_id).values()])

    def _put(self, peer_id: str, author: str, source: Source | None) -> None:
        indexes = (self.by_author, author, peer_id), (self._by_peer, peer_id, author)
        for index, outer, inner in indexes:
            if source:
                index.setdefault(outer, {})[inner] = source
            elif index.get(outer, {}).pop(inner, None) and not index[outer]:
                del index[outer]
