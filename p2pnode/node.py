"""The calls that a node offers, whatever carries its bytes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Protocol, TypeVar

from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint, format_address, parse_address, parse_endpoint
from p2pnode_protocol.checks import check_categories, check_flag, check_positive, check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.interests import check_interests
from p2pnode_protocol.invitations import read_invitation
from p2pnode_protocol.rating_fields import check_rating
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import canonical_subject

from .core.assessor import Question
from .core.context import Reply
from .core.core import Core
from .results import Assessment, Peer, Status
from .settings import check_hops, check_timeout
from .trust import check_model

T = TypeVar("T")
Command = Callable[[Core, Reply[T]], None]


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
        partial_similarity: bool = True,
    ) -> Assessment:
        """Ask the network about a subject. What is None comes from the node's settings.

        Without `partial_similarity`, neighbours are weighed by all their interests alone,
        and not also by those in `categories`.
        """
        names = check_categories(categories)
        if not check_flag(partial_similarity, "partial_similarity"):
            names = ()

        def command(core: Core, reply: Reply[Assessment]) -> None:
            question = Question(
                canonical_subject(subject),
                names,
                core.settings.hops if hops is None else check_hops(hops),
                core.settings.model if model is None else check_model(model),
                core.settings.timeout if timeout is None else check_timeout(timeout),
            )
            core.assessor.assess(question, reply)

        return await self._driver.call(command)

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
            core.ledger.record(rating, Reply(lambda _: reply.succeed(rating), reply.fail))

        return await self._driver.call(command)

    async def retract(self, subject: str) -> int:
        """Delete all of this node's ratings of a subject, and return how many there were."""
        name = canonical_subject(subject)
        return await self._driver.call(lambda core, reply: core.ledger.retract(name, reply))

    async def history(self, subject: str | None = None) -> list[Rating]:
        """This node's own ratings, oldest first."""
        name = None if subject is None else canonical_subject(subject)
        return await self._driver.call(
            lambda core, reply: core.io.store(lambda store: store.ratings(name), *reply)
        )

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


def check_peer_name(value: str | None) -> str | None:
    if value is None:
        return None
    name = check_text(value, "name")
    # On the command line a name stands for the peer's id, so it must not hide another subject.
    if ":" in name or len(name) == 56 or canonical_subject(name) != name:
        raise InputError(f"bad name {quote(value)}: give one that looks like no id or address")
    return name
