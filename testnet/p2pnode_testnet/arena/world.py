"""Who lives in the world, what they ask for, and what an attacker can do there."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from random import Random
from typing import NamedTuple

from p2pnode.node import Node
from p2pnode_protocol.evaluations import Evaluation, sign_evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.messages import Message
from p2pnode_protocol.ratings import Rating

from ..networks.tampering import TamperingChannel
from ..networks.testnet import Testnet
from ..networks.virtual import VirtualNetwork
from .rules import INTEREST_SHAPE, MEDIAN_SIZES, READERS, SIZE_SPREAD, Rules


class File(NamedTuple):
    category: str
    size: int  # Bytes.


@dataclass(eq=False)
class Member:
    name: str
    node: Node
    is_honest: bool
    interests: dict[str, float]
    subject: str  # The id under which it offers files: its node's, unless an attack changes it.
    neighbours: list[Member] = field(default_factory=list, repr=False)
    displeases: set[tuple[str, bool]] = field(default_factory=set, repr=False)  # Category, school.

    @property
    def school(self) -> bool:
        return sum(self.interests.get(category, 0.0) for category in READERS) >= 0.5


class Request(NamedTuple):
    file: File
    offers: list[Member]  # In random order.
    goes_wrong: bool  # Even if the provider means well.


Rewrite = Callable[[Member, Member, Message], Message | None]


class World:
    """The layout and the requests follow from the seed alone, so every model meets the same."""

    def __init__(self, net: Testnet, rules: Rules, model: str | None) -> None:
        assert isinstance(net._network, VirtualNetwork)
        self.net = net
        self.rules = rules
        self.model = model  # None where nobody asks or rates.
        self.day = 0
        self.random = Random(f"attack {net.seed}")  # The attack's own; the world draws none of it.
        self.members: list[Member] = []  # Those that offer files.
        self.honest: list[Member] = []
        self.attackers: list[Member] = []
        self.sybils: list[Member] = []
        self.rewrite: Rewrite | None = None
        self._network = net._network
        self._layout = Random(f"layout {net.seed}")
        self._requests = Random(f"requests {net.seed}")

    async def populate(self, attackers: int) -> None:
        order = self._layout.sample(range(self.rules.nodes), self.rules.nodes)
        for number, rank in enumerate(order):
            interests = {
                category: self._layout.gammavariate(INTEREST_SHAPE, 1) for category in MEDIAN_SIZES
            }
            member = await self._add(str(number), rank >= attackers, interests)
            self.members.append(member)
            (self.honest if member.is_honest else self.attackers).append(member)
        random = Random(f"content {self.net.seed}")
        for member, category in product(self.members, MEDIAN_SIZES):
            weak, taste, school = random.random(), random.random(), random.random() < 0.5
            if weak < self.rules.weak:
                member.displeases |= {(category, False), (category, True)}
            elif taste < self.rules.taste:
                member.displeases.add((category, school))

    async def connect(self) -> None:
        """Random rings through all members, so that the network is always in one piece."""
        for _ in range(self.rules.degree // 2):
            ring = self._layout.sample(self.members, len(self.members))
            for a, b in zip(ring, [*ring[1:], ring[0]], strict=True):
                await self.link(a, b)

    def draw_request(self, asker: Member) -> Request:
        random = self._requests
        (category,) = random.choices(list(asker.interests), list(asker.interests.values()))
        size = math.ceil(MEDIAN_SIZES[category] * random.lognormvariate(0, SIZE_SPREAD))
        others = [member for member in self.members if member is not asker]
        offers: list[Member] = []
        for _ in range(self.rules.offers):
            offers += random.choices(others, [other.interests[category] for other in others])
            others.remove(offers[-1])
        random.shuffle(offers)
        return Request(File(category, size), offers, random.random() < self.rules.failure)

    async def add_sybil(self, behind: Iterable[Member]) -> Member:
        """One more node of the attackers'. It offers no files, and only they consult it."""
        sybil = await self._add(f"sybil-{len(self.sybils)}", False, {})
        self.sybils.append(sybil)
        for gateway in behind:
            await self.link(gateway, sybil, mutual=False)
        return sybil

    async def link(self, a: Member, b: Member, mutual: bool = True) -> None:
        if b not in a.neighbours:
            a.neighbours.append(b)
            b.neighbours.append(a)
            hosts = [self._network.hosts[member.node.id] for member in (a, b)]
            plain = [(host, host.channel) for host in hosts]
            self._tamper(a, b)
            self._tamper(b, a)
            await self.net.link(a.name, b.name, mutual)
            for host, channel in plain:
                host.channel = channel

    def identity(self, attacker: Member) -> Identity:
        return self._network.hosts[attacker.node.id].identity

    def read(self, signed: bytes) -> Evaluation:
        return self._network.verified.read(signed)

    def forge(self, attacker: Member, subject: str, ratings: Iterable[Rating]) -> None:
        """Replace all that it says of a subject, for one signature in place of one a rating."""
        host = self._network.hosts[attacker.node.id]
        said = sign_evaluation(host.identity, subject, ratings, self.net.now)
        host.run(lambda core: core.publish(said))

    async def _add(self, name: str, is_honest: bool, amounts: dict[str, float]) -> Member:
        node, total = await self.net.add(name), math.fsum(amounts.values())
        interests = {category: amount / total for category, amount in amounts.items()}
        await node.set_interests(interests if self.rules.similarity else {})
        return Member(name, node, is_honest, interests, node.id)

    def _tamper(self, sender: Member, receiver: Member) -> None:
        if (rewrite := self.rewrite) and not sender.is_honest and receiver.is_honest:
            host = self._network.hosts[sender.node.id]
            host.channel = TamperingChannel(host.channel, partial(rewrite, sender, receiver))
