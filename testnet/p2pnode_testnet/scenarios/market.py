"""Life on a testnet: nodes that deal with each other, some of them malicious."""

import contextlib
import itertools
from random import Random
from typing import NoReturn

import anyio

from p2pnode.errors import ClosedError
from p2pnode_protocol.limits import DAY

from ..networks.testnet import Testnet

_CATEGORIES = ("music", "film", "books", "software", "games")
_PAST_DEALINGS = 3  # For each node, so that the first questions find witnesses.
_PAST_SECONDS = 28 * DAY
_MISHAPS = 0.05  # The share of an honest provider's dealings that go badly.


class Market:
    """A malicious node cheats the honest, runs them down, and praises its fellows."""

    def __init__(self, net: Testnet, malicious_share: float) -> None:
        self._net = net
        random = self._random = Random(f"market {net.seed}")
        count = max(round(malicious_share * len(net)), malicious_share > 0)
        self.malicious = frozenset(random.sample(net.names, count))
        # As in file sharing, a few providers get most of the requests.
        self._providers = random.sample(net.names, len(net))
        self._popularity = list(itertools.accumulate(1 / (2 + n) for n in range(len(net))))

    async def write_history(self) -> None:
        net, random = self._net, self._random
        for name in filter(net.is_running, net):
            if not await net[name].interests():
                kinds = random.sample(_CATEGORIES, 3)
                await net[name].set_interests({kind: random.randint(1, 100) for kind in kinds})
            for provider in [self._draw_provider() for _ in range(_PAST_DEALINGS)]:
                if provider != name:
                    time = net.now - random.uniform(0, _PAST_SECONDS)
                    await net[name].record(net[provider].id, self._rate(name, provider), time=time)

    async def keep_dealing(self, rate: float) -> NoReturn:
        due = anyio.current_time()
        while True:
            due = max(due + 1 / rate, anyio.current_time())
            await anyio.sleep_until(due)
            async with self._net._turn:
                with contextlib.suppress(ClosedError):
                    await self.deal()

    async def deal(self) -> None:
        name, provider = self._random.choice(self._net.names), self._draw_provider()
        node, subject = self._net[name], self._net[provider].id
        categories = [self._random.choice(_CATEGORIES)]
        if name != provider:
            verdict = (await node.assess(subject, categories)).verdict
            if verdict != "distrust" or name in self.malicious:
                await node.record(subject, self._rate(name, provider), categories=categories)

    def _draw_provider(self) -> str:
        return self._random.choices(self._providers, cum_weights=self._popularity)[0]

    def _rate(self, rater: str, provider: str) -> float:
        if rater in self.malicious:
            return float(provider in self.malicious)
        is_good = provider not in self.malicious and self._random.random() > _MISHAPS
        return round(self._random.uniform(0.7, 1.0) if is_good else self._random.uniform(0, 0.2), 2)
