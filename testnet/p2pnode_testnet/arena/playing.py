"""One run: a model against an attack, in the world of one seed."""

from collections import Counter
from dataclasses import dataclass, field

import anyio

from p2pnode.models.catalogue import check_model, needs_sync
from p2pnode.models.choosing import best_first
from p2pnode_protocol import limits

from ..networks.testnet import Testnet, open_testnet
from .attack import NONE, Attack, find_attack
from .rules import SYNC_HOPS, Rules
from .world import Member, Request, World


@dataclass(frozen=True)
class Run:
    attack: str
    share: float
    model: str
    seed: int = 0
    rules: Rules = field(default_factory=Rules)

    def __str__(self) -> str:
        return f"{self.model} against {self.attack} at {self.share:.0%}, seed {self.seed}"


@dataclass(frozen=True)
class Result:
    """Each figure is over honest nodes after the warm-up, and None if it is over nothing."""

    bad_downloads: float | None
    bad_bytes: float | None
    wrongful_distrust: float | None
    unknown: float | None
    declined: float | None
    queries: float | None


def play(run: Run) -> Result:
    """The same run gives the same result, in any process."""
    return anyio.run(_play, run, backend="asyncio")


async def stage(
    net: Testnet, rules: Rules, model: str | None, kind: type[Attack], attackers: int
) -> Attack:
    """Make the world as it is before its first day."""
    world = World(net, rules, model)
    await world.populate(attackers)
    attack = kind(world)
    if kind.rewrite is not Attack.rewrite:  # Reading every frame twice is not free.
        world.rewrite = attack.rewrite
    await world.connect()
    await attack.prepare()
    return attack


async def _play(run: Run) -> Result:
    rules = run.rules
    attackers = rules.count_attackers(run.share)
    kind = find_attack(run.attack) if attackers else Attack
    model = None if run.model == NONE else check_model(run.model)
    async with open_testnet(
        seed=run.seed, hops=rules.hops, model=model, follow=rules.follow
    ) as net:
        attack = await stage(net, rules, model, kind, attackers)
        world, market = attack.world, _Market(attack)
        for world.day in range(rules.days):
            if world.day == rules.warm_up:
                market.counts = Counter(queries=-await _count_queries(world))
            await market.pass_day()
        counts = market.counts
        counts["queries"] += await _count_queries(world)

    def ratio(part: str, whole: str) -> float | None:
        return counts[part] / counts[whole] if counts[whole] else None

    return Result(
        bad_downloads=ratio("bad downloads", "downloads"),
        bad_bytes=ratio("bad bytes", "bytes"),
        wrongful_distrust=ratio("distrust", "honest offers"),
        unknown=ratio("unknown", "honest offers"),
        declined=ratio("declined", "requests"),
        queries=ratio("queries", "requests"),
    )


async def _count_queries(world: World) -> int:
    """What attackers send among themselves is no cost of the model's."""
    statuses = [await member.node.status() for member in world.honest]
    return sum(status.counters.get("queries.sent", 0) for status in statuses)


class _Market:
    def __init__(self, attack: Attack) -> None:
        self.counts: Counter[str] = Counter()
        self._world = attack.world
        self._attack = attack
        model = self._model = attack.world.model
        self._syncs = model is not None and needs_sync(model)

    async def pass_day(self) -> None:
        world = self._world
        await self._attack.start_day()
        for member in world.members:
            await world.net.advance(limits.DAY / len(world.members))
            # Drawn for attackers too, so that a node wants the same files at every share.
            request = world.draw_request(member)
            if self._syncs:
                await member.node.sync(hops=SYNC_HOPS)
            if member.is_honest:
                self.counts["requests"] += 1
                if provider := await self._choose(member, request):
                    await self._download(member, provider, request)
                else:
                    self.counts["declined"] += 1

    async def _choose(self, asker: Member, request: Request) -> Member | None:
        """Every offer is judged and counted, so a model has no say in whom it is measured on."""
        rules, category = self._world.rules, request.file.category
        offers = {provider.subject: provider for provider in request.offers}
        answers = []
        if self._model:  # The two halves of `choose`, since the declined are counted too.
            answers = await asker.node.assess_many(offers, [category] if rules.categories else [])
        verdicts = {answer.subject: answer.verdict for answer in answers}
        for subject, provider in offers.items():
            if provider.is_honest and _pleases(provider, asker, category):
                self.counts.update(("honest offers", verdicts.get(subject, "unknown")))
        if not self._model:
            return request.offers[0]
        chosen = best_first(answers, cautious=rules.cautious)
        # Or lies told before anybody has dealt would stop all dealing, and all learning, for good.
        if self._world.day < rules.warm_up:
            chosen = [max(answers, key=lambda answer: answer.appeal)]
        return offers[chosen[0].subject] if chosen else None

    async def _download(self, asker: Member, provider: Member, request: Request) -> None:
        category, size = request.file
        means_well = provider.is_honest or self._attack.serves_well(provider, request.file)
        is_good = means_well and _pleases(provider, asker, category) and not request.goes_wrong
        self.counts.update({"downloads": 1, "bytes": size})
        if not is_good:
            self.counts.update({"bad downloads": 1, "bad bytes": size})
        if self._model:
            score = float(is_good)
            await asker.node.record(provider.subject, score, categories=[category], value=size)


def _pleases(provider: Member, asker: Member, category: str) -> bool:
    return (category, asker.school) not in provider.displeases
