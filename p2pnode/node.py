"""The calls that a node offers, whatever carries its bytes."""

import os
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from functools import partial
from typing import Protocol, TypeVar

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint, format_address, parse_address, parse_endpoint
from p2pnode_protocol.checks import (
    check_categories,
    check_flag,
    check_integer,
    check_number,
    check_positive,
    check_text,
)
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.field_kinds import NO_AMOUNTS
from p2pnode_protocol.interests import check_interests
from p2pnode_protocol.invitations import read_invitation
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import as_typed, canonical_subject, current_form

from .core import Core, Work, check_peer_name, search_text
from .errors import MissedChangesError
from .files.allowlist import parse_network
from .files.feed_sources import check_source, name_for
from .models.catalogue import check_model
from .models.choosing import best_first
from .results import (
    Advised,
    Assessment,
    Changes,
    Checkup,
    Distrusted,
    Feed,
    Heard,
    Offer,
    Peer,
    Status,
    Synced,
    VerdictChange,
)
from .settings import check_sync_hops, check_timeout

T = TypeVar("T")
Command = Callable[[Core], Work[T]]

_BATCH = 512  # Assessments at once: within what peers will do for us, and short for the event loop.


class Driver(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def endpoint(self) -> Endpoint | None:
        """Where other nodes can dial this one."""

    async def call(self, command: Command[T]) -> T:
        """Start a command in the core, and wait for its result."""


class Node:
    """A running node. Get one from `open_node` or from a testnet.

    It owns no state: it checks each call's arguments, and hands the call to the core.

    Every call raises `InputError` (a `ValueError`) for a bad argument, and then changes nothing;
    `HomeError` if it needs the database and that fails; and `ClosedError` once the node has
    stopped. A call names whatever else it raises. A peer that fails is a gap, and no error.
    """

    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    def __repr__(self) -> str:
        return f"<Node {self.id[:8]}>"

    @property
    def id(self) -> str:
        return self._driver.id

    @property
    def address(self) -> str:
        """`p2pnode://ID@HOST:PORT`, or the bare id of a node that cannot be dialled."""
        return format_address(self.id, self._driver.endpoint)

    async def assess(
        self,
        subject: str,
        categories: Iterable[str] = (),
        hops: int | None = None,
        model: str | None = None,
        timeout: float | None = None,
        *,
        params: Mapping[str, object] | None = None,
        partial_similarity: bool = True,
        fresh: bool = True,
    ) -> Assessment:
        """Ask the network about a subject. What is None comes from the node's settings.

        `params` are the model's. Without `partial_similarity`, neighbours are weighed by all
        their interests alone, and not also by those in `categories`. With `fresh=False` the
        evidence may be a few seconds old, and nobody is asked who is known to have none. Raises a
        plain `Error` if a model from another package fails.
        """
        name, names = canonical_subject(subject), check_categories(categories)
        is_partial = check_flag(partial_similarity, "partial_similarity")
        typed, is_fresh = as_typed(subject, name), check_flag(fresh, "fresh")
        return await self._driver.call(
            lambda core: core.assess(
                name, typed, names, hops, model, timeout, params, is_partial, is_fresh
            )
        )

    async def assess_many(
        self,
        subjects: Iterable[str],
        categories: Iterable[str] = (),
        hops: int | None = None,
        model: str | None = None,
        timeout: float | None = None,
        *,
        params: Mapping[str, object] | None = None,
        fresh: bool = True,
    ) -> list[Assessment]:
        """Assess many subjects at once, and return the assessments in the same order."""
        if isinstance(subjects, str | bytes) or not isinstance(subjects, Iterable):
            raise InputError(f"bad subjects {quote(subjects)}: give a list of subjects")
        given, names = list(subjects), check_categories(categories)
        wanted = list(map(canonical_subject, given))
        typed: dict[str, tuple[str, ...]] = {}
        for text, name in zip(given, wanted, strict=True):
            typed[name] = typed.get(name, ()) + as_typed(text, name)
        terms = names, hops, model, timeout, params, True, check_flag(fresh, "fresh")
        answers: list[Assessment] = await self._in_batches(
            list(typed), lambda core, batch: core.assess_many({s: typed[s] for s in batch}, *terms)
        )
        by_subject = {answer.subject: answer for answer in answers}
        return [by_subject[name] for name in wanted]

    async def choose(
        self,
        subjects: Iterable[str],
        categories: Iterable[str] = (),
        *,
        cautious: bool = False,
        fresh: bool = True,
    ) -> list[Assessment]:
        """Assess them, and return those worth dealing with, best first.

        `cautious` also declines an unknown one, where such strangers have mostly been bad.
        """
        is_cautious = check_flag(cautious, "cautious")
        return best_first(
            await self.assess_many(subjects, categories, fresh=fresh), cautious=is_cautious
        )

    async def recall(
        self, subject: str | None = None, *, prefix: str = "", model: str | None = None
    ) -> list[Assessment]:
        """Assess from own and held evidence alone. It sends nothing and changes nothing.

        With no subject, assess every one that is held and starts with `prefix`.
        """
        if model is not None:
            check_model(model)
        start = "" if prefix == "" else check_text(prefix, "prefix", limits.SUBJECT_BYTES)
        start = current_form(f"{start}x")[:-1] if "://" in start else start  # A URL's, respelled.
        names = [] if subject is None else [canonical_subject(subject)]
        return await self._in_batches(
            names or await self._driver.call(lambda core: core.subjects(start)),
            lambda core, batch: core.recall(batch, model),
        )

    async def distrusted(self, *, model: str | None = None) -> list[Distrusted]:
        """The IP addresses that `recall` distrusts. It is far quicker where there are many."""
        name = None if model is None else check_model(model)
        groups: Mapping[str, Mapping[str, float]] = await self._driver.call(
            lambda core: core.group_addresses(name)
        )
        answers: list[Assessment] = await self._in_batches(
            list(groups), lambda core, batch: core.recall(batch, name)
        )
        return [Distrusted(a, groups[a.subject]) for a in answers if a.verdict == "distrust"]

    async def sync(self, hops: int | None = None, timeout: float = limits.SYNC_SECONDS) -> Synced:
        """Pull the neighbours' evaluations, and those they have synced from up to `hops` away."""
        depth, seconds = None if hops is None else check_sync_hops(hops), check_timeout(timeout)
        return await self._driver.call(lambda core: core.sync(depth, seconds))

    async def next_changes(self, after: int | None = None, timeout: float = 30.0) -> Changes:
        """Wait for verdicts that change after a cursor. With None, return the present cursor."""
        cursor = None if after is None else check_integer(after, "cursor", 0, 2**63 - 1)
        seconds = check_timeout(timeout)
        return await self._driver.call(lambda core: core.next_changes(cursor, seconds))

    async def verdict_changes(self) -> AsyncIterator[VerdictChange]:
        """Return an endless stream of the changes from now on.

        Where some are lost, it raises `MissedChangesError` in their place, and can be read on.
        """
        return _ChangeStream(self, (await self.next_changes()).cursor)

    async def record(
        self,
        subject: str,
        score: float,
        *,
        categories: Iterable[str] = (),
        value: float | None = None,
        time: float | None = None,
        topic: str | None = None,
        aspects: Mapping[str, float] | None = None,
        measures: Mapping[str, float] | None = None,
        private: bool = False,
        note: str | None = None,
    ) -> Rating:
        """Store how a dealing went, and settle who advised well. Both are on disk on return."""
        details = {
            "categories": categories,
            "value": value,
            "topic": topic,
            "aspects": NO_AMOUNTS if aspects is None else aspects,
            "measures": NO_AMOUNTS if measures is None else measures,
            "private": private,
            "note": note,
        }
        return await self._driver.call(lambda core: core.record(subject, score, time, **details))

    async def undo(self, subject: str | None = None) -> Rating:
        """Take back the last rating made, of this subject or of any, and all that it taught.

        Raises `InputError` if there is none.
        """
        name = None if subject is None else canonical_subject(subject)
        return await self._driver.call(lambda core: core.undo(name))

    async def heard(self, text: str | None = None, *, limit: int = 50) -> list[Heard]:
        """Others' ratings that the node holds, newest first.

        `text` is looked for, in any case, in their subjects, notes, topics and categories, and in
        the names of the peers that made them.
        """
        words = "" if text in (None, "") else check_text(text, "text", None)
        most = check_integer(limit, "limit", 1, 1_000_000)
        return await self._driver.call(lambda core: core.heard(search_text(words), most))

    async def find_nodes(self, prefix: str) -> list[str]:
        """The ids that start so, of the nodes that this one has added, rated or heard of."""
        start = check_text(prefix, "prefix").lower()
        return await self._driver.call(lambda core: core.find_nodes(start))

    async def retract(self, subject: str) -> int:
        """Delete all of this node's ratings of a subject, and return how many there were."""
        name = canonical_subject(subject)
        return await self._driver.call(lambda core: core.retract(name))

    async def import_ratings(self, ratings: Iterable[Rating | Mapping[str, object]]) -> int:
        """Add past ratings, all or none, and return how many were not in the history already.

        Each is a `Rating` or a mapping of its fields. They settle no advice.
        """
        if isinstance(ratings, str | Mapping) or not isinstance(ratings, Iterable):
            raise InputError(f"bad ratings {quote(ratings)}: give a list of ratings")
        given = list(ratings)
        return await self._driver.call(lambda core: core.import_ratings(given))

    async def history(self, subject: str | None = None) -> list[Rating]:
        """This node's own ratings, oldest first."""
        name = None if subject is None else canonical_subject(subject)
        return await self._driver.call(lambda core: core.history(name))

    async def set_interests(self, interests: Mapping[str, float]) -> None:
        """Replace the interest vector. Only the amounts' proportions matter."""
        vector = check_interests(interests)
        return await self._driver.call(lambda core: core.set_interests(vector))

    async def interests(self) -> dict[str, float]:
        return await self._driver.call(lambda core: core.interests())

    async def add_peer(self, address: str, name: str | None = None, consult: bool = True) -> Peer:
        """Answer this node from now on and, if `consult`, ask it too.

        The link is made in the background; with a bare id, the peer must dial. Adding a known
        peer again keeps its credibility. Raises `InputError` if the name is another peer's, or the
        node has all the peers that it can.
        """
        peer_id, endpoint = parse_address(address)
        label, asks = check_peer_name(name), check_flag(consult, "consult")
        return await self._driver.call(lambda core: core.add_peer(peer_id, endpoint, label, asks))

    async def set_peer(
        self, id: str, *, name: str | None = None, volume: float | None = None
    ) -> Peer:
        """Rename a peer, or scale its say by a `volume` from 0, which mutes it, to 1.

        Raises `InputError` if it is no peer, or the name is another's.
        """
        (peer_id, _), label = parse_address(id), check_peer_name(name)
        share = None if volume is None else check_number(volume, "volume", 0.0, 1.0)
        return await self._driver.call(lambda core: core.set_peer(peer_id, label, share))

    async def track_record(self, id: str) -> list[Advised]:
        """The recent dealings on which this peer had advised, oldest first."""
        peer_id, _ = parse_address(id)
        return await self._driver.call(lambda core: core.track_record(peer_id))

    async def remove_peer(self, id: str) -> None:
        """End the link, and forget the peer. Raises `InputError` if it is none."""
        peer_id, _ = parse_address(id)
        return await self._driver.call(lambda core: core.remove_peer(peer_id))

    async def peers(self) -> list[Peer]:
        return await self._driver.call(lambda core: core.peers())

    async def reach_peers(self, timeout: float = 3.0) -> list[Peer]:
        """Dial unlinked peers now, and return `peers()` once each is up to date or has failed."""
        seconds = check_timeout(timeout)
        return await self._driver.call(lambda core: core.reach_peers(seconds))

    async def invite(
        self, *, name: str | None = None, valid_for: float = limits.DAY, address: str | None = None
    ) -> str:
        """Return a one-time code for `join`. `name` is what this node will call the guest.

        The code names this node's addresses and relays, or else only the `HOST:PORT` given as
        `address`. Raises `InputError` if there is none, or too many invitations are unused.
        """
        endpoint = None if address is None else parse_endpoint(address)
        label, seconds = (
            check_peer_name(name),
            check_positive(valid_for, "validity", 365 * limits.DAY),
        )
        return await self._driver.call(lambda core: core.invite(endpoint, label, seconds))

    async def join(self, code: str, *, name: str | None = None) -> Peer:
        """Redeem an invitation. `name` is what this node will call the inviter.

        Raises `InputError` for a code that is used or expired, and `NetworkError` if the inviter
        cannot be reached.
        """
        invitation, label = read_invitation(code), check_peer_name(name)
        inviter: Peer = await self._driver.call(lambda core: core.join(invitation, label))
        return next((peer for peer in await self.reach_peers() if peer.id == inviter.id), inviter)

    async def introduce(self, a: str, b: str) -> None:
        """Offer two peers to each other, by their ids. Each is told the other's id and name here.

        Raises `InputError` if one is no peer, or runs a version that has no introductions.
        """
        (first, _), (second, _) = parse_address(a), parse_address(b)
        return await self._driver.call(lambda core: core.introduce(first, second))

    async def offers(self) -> list[Offer]:
        """The nodes that peers have introduced, and that are not yet peers themselves."""
        return await self._driver.call(lambda core: core.offers())

    async def accept_offer(self, id: str, *, name: str | None = None) -> Offer:
        """It becomes a peer once it has accepted too, and shares its introducer's say.

        Raises `InputError` if no such offer waits, or the name is another peer's.
        """
        (node_id, _), label = parse_address(id), check_peer_name(name)
        return await self._driver.call(lambda core: core.accept_offer(node_id, label))

    async def decline_offer(self, id: str) -> None:
        """Nobody is told. Raises `InputError` if no such offer waits."""
        node_id, _ = parse_address(id)
        return await self._driver.call(lambda core: core.decline_offer(node_id))

    async def separate_peer(self, id: str) -> Peer:
        """Give an introduced peer a say of its own. Raises `InputError` if it has one."""
        peer_id, _ = parse_address(id)
        return await self._driver.call(lambda core: core.separate_peer(peer_id))

    async def add_feed(self, source: str | os.PathLike[str], name: str | None = None) -> Feed:
        """Distrust the addresses in a published blocklist, given its URL or its file.

        Raises `InputError` for one that is empty or garbled, and `NetworkError` if it cannot be
        fetched. Nothing is added then.
        """
        place = check_source(source)
        label = name_for(place) if name is None else check_text(name, "name")
        return await self._driver.call(lambda core: core.add_feed(place, label, name is not None))

    async def feeds(self) -> list[Feed]:
        return await self._driver.call(lambda core: core.feeds())

    async def refresh_feeds(self, name: str | None = None) -> list[Feed]:
        """Fetch one feed, or all, if changed. One that fails keeps its list, and has an `error`."""
        label = None if name is None else check_text(name, "name")
        return await self._driver.call(lambda core: core.refresh_feeds(label))

    async def remove_feed(self, name: str) -> None:
        label = check_text(name, "name")
        return await self._driver.call(lambda core: core.remove_feed(label))

    async def listed(self) -> list[tuple[str, str, str]]:
        """The feed, the first and the last address of each range that is not overruled."""
        return await self._driver.call(lambda core: core.listed())

    async def allow(self, address: str) -> list[str]:
        """Never block this address or network. Returns the allow-list, as the next two do."""
        network = parse_network(address)
        return await self._driver.call(lambda core: core.allow(network))

    async def disallow(self, address: str) -> list[str]:
        """Take an entry off the allow-list. Raises `InputError` if it is none."""
        network = parse_network(address)
        return await self._driver.call(lambda core: core.disallow(network))

    async def allowed(self) -> list[str]:
        return await self._driver.call(lambda core: core.allowed())

    async def doctor(self) -> Checkup:
        """Have peers dial this node, and say what was found and what to do. It takes seconds."""
        await self.reach_peers()
        return await self._driver.call(lambda core: core.doctor())

    async def status(self) -> Status:
        return await self._driver.call(lambda core: core.status())

    async def _in_batches(
        self, subjects: list[str], command: Callable[[Core, list[str]], Work[list[T]]]
    ) -> list[T]:
        def run(batch: list[str], core: Core) -> Work[list[T]]:
            return command(core, batch)

        results: list[T] = []
        for first in range(0, len(subjects), _BATCH):
            results += await self._driver.call(partial(run, subjects[first : first + _BATCH]))
        return results


class _ChangeStream(AsyncIterator[VerdictChange]):
    """Not a generator, which would need closing when its reader breaks out."""

    def __init__(self, node: Node, cursor: int) -> None:
        self._node = node
        self._cursor = cursor
        self._waiting: deque[VerdictChange] = deque()

    async def __anext__(self) -> VerdictChange:
        while not self._waiting:
            found = await self._node.next_changes(self._cursor)
            self._cursor = found.cursor
            self._waiting.extend(found.changes)
            if found.missed:
                raise MissedChangesError
        return self._waiting.popleft()
