"""A seeded random run of dealings and faults, checked as it goes.

A twin network, virtual and never broken, is given each rating that the first acknowledges.
"""

import contextlib
import itertools
import os
from collections import Counter
from collections.abc import Awaitable
from random import Random
from typing import TypeVar

import anyio

from p2pnode.errors import ClosedError
from p2pnode.results import Assessment
from p2pnode.runtime.tasks import background_tasks
from p2pnode_protocol.errors import Error
from p2pnode_protocol.limits import DAY
from p2pnode_protocol.ratings import Rating

from ..networks.testnet import Testnet, open_testnet
from ..networks.virtual import VirtualNetwork
from .twins import copy_credibilities, find_difference

T = TypeVar("T")

_COUNTED = (
    *("steps", "faults", "ratings", "forgeries_dropped"),
    *("histories_checked", "witnesses_checked", "answers_compared"),
)
_HEALINGS = 3  # In one run.
_CATEGORIES = ("music", "film", "books")
_MODELS = ("ipbs", None)
_BRIEF_SECONDS = 0.25  # For a question while faults are on, since real networks really wait.


class BrokenPromise(Error):
    """A check of the run failed."""


async def soak(
    seed: int,
    network: str,
    nodes: int,
    steps: int,
    trace: str | os.PathLike[str] | None = None,
    follow: bool = False,
    nat: bool = False,
) -> Counter[str]:
    """Return how often each thing was done and checked, or raise `BrokenPromise`.

    With `nat`, nodes move and go behind NAT, and all have one more peer, which relays for them.
    """
    async with (
        open_testnet(nodes, network, seed, trace=trace, follow=follow) as net,
        open_testnet(nodes, "virtual", seed, start_time=net.now, follow=follow) as twin,
    ):
        run = _Run(net, twin)
        await run.wire()
        if nat:
            await run.add_a_relay()
        for healing in range(_HEALINGS):
            await run.plant_a_forger()
            for _ in range(healing, steps, _HEALINGS):
                await run.step()
            await run.heal()
            await run.compare()
        return run.counts


class _Run:
    def __init__(self, net: Testnet, twin: Testnet) -> None:
        self.net = net
        self.twin = twin
        self.random = Random(f"soak {net.seed}")
        self.counts = Counter(dict.fromkeys(_COUNTED, 0))
        self._movers: list[str] = []
        self._links: list[tuple[str, str]] = []
        self._subjects = ["mallory", "203.0.113.7", *(net[name].id for name in net.names[:2])]
        self._signed: set[tuple[str, Rating]] = set()  # All that anybody ever shared.

    async def wire(self) -> None:
        random, names = self.random, self.net.names
        for name in names:
            interests = {kind: random.randint(1, 9) for kind in random.sample(_CATEGORIES, 2)}
            for net in (self.net, self.twin):
                await net[name].set_interests(interests)
        chords = [(a, b) for a, b in (random.sample(names, 2) for _ in names)]
        self._links = [*itertools.pairwise(names), *chords]
        for a, b in self._links:
            mutual = random.random() < 0.8
            for net in (self.net, self.twin):
                await net.link(a, b, mutual)

    async def add_a_relay(self) -> None:
        self._movers = self.net.names
        for net in (self.net, self.twin):
            await net.add("relay", relay=True)
            for name in self._movers:
                await net.link("relay", name, mutual=False)
                await net[name].add_peer(net["relay"].address, "relay", consult=False)
            await net.settle()

    async def step(self) -> None:
        actions = {
            self._deal: 40,
            self._ask: 15,
            self._retract: 3,
            self._kill_a_rater: 3,
            self._kill_a_relay: 3,
            self._restart: 8,
            self._partition: 3,
            self.net.heal: 4,
            self._shape: 6,
            self._skew: 3,
            self._advance: 5,
            self._move: 6 if self._movers else 0,
        }
        self.counts["steps"] += 1
        await self.random.choices(list(actions), list(actions.values()))[0]()

    async def plant_a_forger(self) -> None:
        asker, forger = self.random.choice(self._links)
        await self._set_forgers([forger])
        await self._acknowledge(forger, await self.net[forger].record("mallory", 0.9))
        await self.net.settle()
        self._check_evidence(asker, await self.net[asker].assess("mallory", timeout=60))

    async def _set_forgers(self, names: list[str]) -> None:
        conditions = self.net._network.conditions
        before, conditions.forgers = conditions.forgers, [self.net[name].id for name in names]
        await self.net._network.apply_conditions()
        for name in [*map(self.net.name_of, before), *names]:  # It takes new connections.
            await self._count_forgeries(name)
            await self.net.stop(name)
            await self._start(name)

    async def heal(self) -> None:
        await self.net.heal()
        for a, b in self._links:
            await self.net.shape(a, b)
        for name in self.net:
            await self.net.skew(name, 0)
            await self._start(name)
        await self._set_forgers([])
        await self.net.settle()

    async def compare(self) -> None:
        await self.net.advance(max(self.twin.now - self.net.now, 0))
        for name in self.net:
            copy_credibilities(self.net, self.twin, name)
            if self._movers:
                peers = await self.net[name].peers()
                self.counts["relayed_links"] += sum(peer.via is not None for peer in peers)
        await self.twin.settle()
        for name, subject in itertools.product(self.net, self._subjects):
            question = self._draw_question()
            answer = await self.net[name].assess(subject, *question, timeout=60)
            await self.twin.advance(max(answer.time - self.twin.now, 0))
            expected = await self.twin[name].assess(subject, *question, timeout=60)
            self._check_evidence(name, answer)
            self.counts["answers_compared"] += 1
            if difference := find_difference(answer, expected):
                about = self.net.name_of(subject)
                raise self._broken(f"after healing, node {name} on {about} has {difference}")

    async def _deal(self) -> None:
        name, subject = self._draw_running(), self.random.choice(self._subjects)
        await self._ask(name, subject)
        score, private = self.random.random(), self.random.random() < 0.1
        await self._acknowledge(name, await self.net[name].record(subject, score, private=private))

    async def _ask(self, name: str = "", subject: str = "") -> None:
        name, subject = name or self._draw_running(), subject or self.random.choice(self._subjects)
        answer = await self.net[name].assess(subject, *self._draw_question(), _BRIEF_SECONDS)
        self._check_evidence(name, answer)

    async def _retract(self) -> None:
        name, subject = self._draw_running(), self.random.choice(self._subjects)
        for net in (self.net, self.twin):
            await net[name].retract(subject)

    async def _kill_a_rater(self) -> None:
        """A rating that was never acknowledged may be there or not, but nothing else may."""
        name, subject = self._draw_running(), self.random.choice(self._subjects)
        await self._count_forgeries(name)
        score, rating = self.random.random(), None
        with contextlib.suppress(ClosedError):
            rating = await self._killing(name, self.net[name].record(subject, score))
        await self.net.start(name)
        in_doubt = [r for r in await self.net[name].history(subject) if r.score == score]
        for kept in [rating] if rating else in_doubt[:1]:
            await self._acknowledge(name, kept)
        await self._start(name)

    async def _kill_a_relay(self) -> None:
        running = [name for name in self.net if self.net.is_running(name)]
        if len(running) > 1:
            asker, victim = self.random.sample(running, 2)
            await self._count_forgeries(victim)
            await self._killing(victim, self._ask(asker))

    async def _restart(self) -> None:
        if stopped := [name for name in self.net if not self.net.is_running(name)]:
            await self._start(self.random.choice(stopped))

    async def _partition(self) -> None:
        names = self.random.sample(self.net.names, len(self.net))
        cut = self.random.randrange(1, len(names))
        self.counts["faults"] += 1
        await self.net.partition(names[:cut], names[cut:])

    async def _move(self) -> None:
        self.counts["faults"] += 1
        name = self.random.choice(self._movers)
        await self._count_forgeries(name)
        await self.net.move(name, reachable=self.random.random() < 0.3)

    async def _shape(self) -> None:
        delay, loss = self.random.uniform(0, 0.05), self.random.choice([0, 0, 0.2, 1])
        self.counts["faults"] += 1
        await self.net.shape(*self.random.choice(self._links), delay, loss)

    async def _skew(self) -> None:
        self.counts["faults"] += 1
        await self.net.skew(self.random.choice(self.net.names), self.random.uniform(-9, 9) * DAY)

    async def _advance(self) -> None:
        seconds = self.random.expovariate(1 / (10 * DAY))
        for net in (self.net, self.twin):
            await net.advance(seconds)

    async def _killing(self, victim: str, work: Awaitable[T]) -> T:
        """Stop a node a few milliseconds into some work."""
        network, pause = self.net._network, self.random.uniform(0, 0.005)
        self.counts["faults"] += 1

        async def kill() -> None:
            await anyio.sleep(pause)
            with anyio.CancelScope(shield=True):
                await self.net.stop(victim)

        try:
            async with background_tasks() as tasks:
                if isinstance(network, VirtualNetwork):  # As an event, so that the seed decides.
                    network.events.at(
                        network.events.clock + pause, network.halt, self.net[victim].id
                    )
                else:
                    tasks.start_soon(kill)
                return await work
        finally:
            await self.net.advance(pause)
            await self.net.stop(victim)

    async def _start(self, name: str) -> None:
        await self.net.start(name)
        held, owed = await self.net[name].history(), await self.twin[name].history()
        self.counts["histories_checked"] += 1
        if lost := Counter(owed) - Counter(held):
            raise self._broken(f"node {name} has lost the acknowledged {next(iter(lost))}")
        if held != owed:
            raise self._broken(f"node {name} holds {held}, not {owed}")

    async def _acknowledge(self, name: str, rating: Rating) -> None:
        self.counts["ratings"] += 1
        if not rating.private:
            self._signed.add((self.net[name].id, rating))
        await self.twin[name].record(
            rating.subject, rating.score, time=rating.time, private=rating.private
        )

    def _check_evidence(self, name: str, answer: Assessment) -> None:
        for witness in answer.witnesses:
            self.counts["witnesses_checked"] += 1
            for rating in witness.ratings:
                if (witness.id, rating) not in self._signed:
                    author = self.net.name_of(witness.id)
                    raise self._broken(f"node {name} used {rating}, which {author} never signed")

    async def _count_forgeries(self, name: str) -> None:
        """Before a node stops, and its counters with it."""
        if self.net.is_running(name):
            counters = (await self.net[name].status()).counters
            self.counts["forgeries_dropped"] += counters.get("dropped.bad-signature", 0)

    def _draw_running(self) -> str:
        return self.random.choice([name for name in self.net if self.net.is_running(name)])

    def _draw_question(self) -> tuple[list[str], int, str | None]:
        categories = self.random.sample(_CATEGORIES, self.random.randint(0, 2))
        return categories, self.random.randint(1, 4), self.random.choice(_MODELS)

    def _broken(self, what: str) -> BrokenPromise:
        return BrokenPromise(f"at step {self.counts['steps']} of seed {self.net.seed}: {what}")
