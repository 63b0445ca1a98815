"""The calls that a node offers, whatever carries its bytes."""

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
    check_positive,
    check_text,
)
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.interests import check_interests
from p2pnode_protocol.invitations import read_invitation
from p2pnode_protocol.rating_fields import check_rating
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import canonical_subject

from .core import dealings
from .core.context import Reply, all_of
from .core.core import Core
from .core.questions import pose
from .models.catalogue import check_model
from .results import Assessment, Changes, Peer, Status, Synced, VerdictChange
from .settings import check_sync_hops, check_timeout
from .store import Store

T = TypeVar("T")
Command = Callable[[Core, Reply[T]], None]

_BATCH = 512  # Assessments at once: within what peers will do for us, and short for the event loop.


class Driver(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def endpoint(self) -> Endpoint | None:
        """Where other nodes can dial this one."""

    async def call(self, command: Command[T]) -> T:
        """Start a command in the core, and wait for its reply."""


class Node:
    """A running node. Get one from `open_node` or from a testnet.

    A bad argument raises `ValueError` and changes nothing.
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
    ) -> Assessment:
        """Ask the network about a subject. What is None comes from the node's settings.

        `params` are the model's. Without `partial_similarity`, neighbours are weighed by all
        their interests alone, and not also by those in `categories`.
        """
        name, names = canonical_subject(subject), check_categories(categories)
        if not check_flag(partial_similarity, "partial_similarity"):
            names = ()
        return await self._driver.call(
            lambda core, reply: core.assess(
                pose(core.settings, name, names, hops, model, timeout, params), reply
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
    ) -> list[Assessment]:
        """Assess many subjects at once, and return the assessments in the same order."""
        if isinstance(subjects, str | bytes) or not isinstance(subjects, Iterable):
            raise InputError(f"bad subjects {quote(subjects)}: give a list of subjects")
        wanted, names = [canonical_subject(s) for s in subjects], check_categories(categories)
        answers: list[Assessment] = await self._in_batches(
            list(dict.fromkeys(wanted)),
            lambda core, name, reply: core.assess(
                pose(core.settings, name, names, hops, model, timeout, params), reply
            ),
        )
        by_subject = {answer.subject: answer for answer in answers}
        return [by_subject[name] for name in wanted]

    async def recall(
        self, subject: str | None = None, *, prefix: str = "", model: str | None = None
    ) -> list[Assessment]:
        """Assess from own and synced evidence alone, leaving unsettled advice as it is.

        With no subject, assess every one that is held and starts with `prefix`.
        """
        if model is not None:
            check_model(model)
        start = "" if prefix == "" else check_text(prefix, "prefix", limits.SUBJECT_BYTES)
        names = [] if subject is None else [canonical_subject(subject)]
        return await self._in_batches(
            names or await self._read(lambda store: store.subjects(start)),
            lambda core, name, reply: core.assess(
                pose(core.settings, name, hops=0, model=model)._replace(settles=False), reply
            ),
        )

    async def sync(self, hops: int | None = None, timeout: float = limits.SYNC_SECONDS) -> Synced:
        """Pull the neighbours' evaluations, and those they have synced from up to `hops` away."""
        depth, seconds = None if hops is None else check_sync_hops(hops), check_timeout(timeout)
        return await self._driver.call(
            lambda core, reply: core.syncer.sync(depth or core.settings.sync_hops, seconds, reply)
        )

    async def next_changes(self, after: int | None = None, timeout: float = 30.0) -> Changes:
        """Wait for verdicts that change after a cursor. With None, return the present cursor."""
        cursor = None if after is None else check_integer(after, "cursor", 0, 2**63 - 1)
        seconds = check_timeout(timeout)
        return await self._driver.call(
            lambda core, reply: core.verdicts.next_changes(cursor, seconds, reply)
        )

    async def verdict_changes(self) -> AsyncIterator[VerdictChange]:
        """Return an endless stream of the changes from now on."""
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
    ) -> Rating:
        """Store how a dealing went, and settle who advised well. Both are on disk on return."""

        def command(core: Core, reply: Reply[Rating]) -> None:
            rating = check_rating(
                subject,
                score,
                core.io.time if time is None else time,
                value=value,
                topic=topic,
                categories=categories,
                aspects=aspects,
                measures=measures,
                private=private,
            )
            work = partial(dealings.record, identity=core.identity, rating=rating, now=core.io.time)
            core.ledger.change(
                rating.subject, work, Reply(lambda _: reply.succeed(rating), reply.fail)
            )

        return await self._driver.call(command)

    async def retract(self, subject: str) -> int:
        """Delete all of this node's ratings of a subject, and return how many there were."""
        name = canonical_subject(subject)

        def command(core: Core, reply: Reply[int]) -> None:
            work = partial(dealings.retract, identity=core.identity, subject=name, now=core.io.time)
            core.ledger.change(name, work, reply)

        return await self._driver.call(command)

    async def import_ratings(self, ratings: Iterable[Rating | Mapping[str, object]]) -> int:
        """Add past ratings, all or none, and return how many were not in the history already.

        Each is a `Rating` or a mapping of its fields. They settle no advice.
        """
        if isinstance(ratings, str | Mapping) or not isinstance(ratings, Iterable):
            raise InputError(f"bad ratings {quote(ratings)}: give a list of ratings")
        given = list(ratings)

        def command(core: Core, reply: Reply[int]) -> None:
            work = partial(
                dealings.import_ratings, identity=core.identity, given=given, now=core.io.time
            )
            core.ledger.change(None, work, reply)

        return await self._driver.call(command)

    async def history(self, subject: str | None = None) -> list[Rating]:
        """This node's own ratings, oldest first."""
        name = None if subject is None else canonical_subject(subject)
        return await self._read(lambda store: store.ratings(name))

    async def set_interests(self, interests: Mapping[str, float]) -> None:
        """Replace the interest vector. Only the amounts' proportions matter."""
        vector = check_interests(interests)
        return await self._driver.call(lambda core, reply: core.set_interests(vector, reply))

    async def interests(self) -> dict[str, float]:
        return await self._driver.call(
            lambda core, reply: reply.succeed(dict(core.publisher.interests))
        )

    async def add_peer(self, address: str, name: str | None = None, consult: bool = True) -> Peer:
        """Answer this node from now on and, if `consult`, ask it too.

        The link is made in the background; with a bare id, the peer must dial. Adding a known
        peer again keeps its credibility.
        """
        peer_id, endpoint = parse_address(address)
        label, asks = check_peer_name(name), check_flag(consult, "consult")
        return await self._driver.call(
            lambda core, reply: core.admission.add_peer(peer_id, endpoint, label, asks, reply)
        )

    async def remove_peer(self, id: str) -> None:
        """End the link, and forget the peer with its credibility."""
        peer_id, _ = parse_address(id)
        return await self._driver.call(
            lambda core, reply: core.admission.remove_peer(peer_id, reply)
        )

    async def peers(self) -> list[Peer]:
        return await self._driver.call(lambda core, reply: reply.succeed(core.peers()))

    async def reach_peers(self, timeout: float = 3.0) -> list[Peer]:
        """Dial unlinked peers now, and return `peers()` once each is up to date or has failed."""
        seconds = check_timeout(timeout)
        return await self._driver.call(lambda core, reply: core.reach_peers(seconds, reply))

    async def invite(
        self, *, name: str | None = None, valid_for: float = limits.DAY, address: str | None = None
    ) -> str:
        """Return a one-time code for `join`. `name` is what this node will call the guest.

        `address` is the `HOST:PORT` at which the guest can reach this node, if not its own.
        """
        endpoint = self._driver.endpoint if address is None else parse_endpoint(address)
        if endpoint is None:
            raise InputError(
                "this node has no address to put in an invitation: run it on a specific host, "
                "or give the address (--address HOST:PORT) at which the guest can reach it"
            )
        label, seconds = (
            check_peer_name(name),
            check_positive(valid_for, "validity", 365 * limits.DAY),
        )
        return await self._driver.call(
            lambda core, reply: core.admission.invite(endpoint, label, seconds, reply)
        )

    async def join(self, code: str, *, name: str | None = None) -> Peer:
        """Redeem an invitation. `name` is what this node will call the inviter."""
        invitation, label = read_invitation(code), check_peer_name(name)
        inviter: Peer = await self._driver.call(
            lambda core, reply: core.admission.join(invitation, label, reply)
        )
        return next((peer for peer in await self.reach_peers() if peer.id == inviter.id), inviter)

    async def status(self) -> Status:
        def command(core: Core, reply: Reply[Status]) -> None:
            def counted(ratings: int) -> None:
                peers = core.roster.peers.values()
                status = Status(
                    id=self.id,
                    address=self.address,
                    open=core.settings.open,
                    peers=len(peers),
                    connected=sum(peer.connection is not None for peer in peers),
                    ratings=ratings,
                    counters=dict(sorted(core.io.counters.items())),
                )
                reply.succeed(status)

            core.io.store(lambda store: store.count_ratings(), counted, reply.fail)

        return await self._driver.call(command)

    async def _read(self, work: Callable[[Store], T]) -> T:
        return await self._driver.call(lambda core, reply: core.io.store(work, *reply))

    async def _in_batches(
        self, subjects: list[str], start: Callable[[Core, str, Reply[T]], None]
    ) -> list[T]:
        def command(batch: list[str], core: Core, reply: Reply[list[T]]) -> None:
            for subject, part in zip(batch, all_of(len(batch), reply), strict=True):
                start(core, subject, part)

        results: list[T] = []
        for first in range(0, len(subjects), _BATCH):
            results += await self._driver.call(partial(command, subjects[first : first + _BATCH]))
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
        return self._waiting.popleft()


def check_peer_name(value: str | None) -> str | None:
    if value is None:
        return None
    name = check_text(value, "name")
    # On the command line a name stands for the peer's id, so it must not hide another subject.
    if ":" in name or len(name) == 56 or canonical_subject(name) != name:
        raise InputError(f"bad name {quote(value)}: give one that looks like no id or address")
    return name
