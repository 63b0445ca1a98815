"""What the dashboard shows of a testnet, and what it can do to it."""

import contextlib
from collections import defaultdict, deque
from typing import Any, NoReturn

import anyio

from p2pnode.errors import ClosedError
from p2pnode.explaining import shown_trust
from p2pnode.http.answers import present
from p2pnode.models import model_names
from p2pnode.models.ipbs import MODELS
from p2pnode.results import Assessment, Peer
from p2pnode.runtime.tasks import gather
from p2pnode.settings import Settings
from p2pnode_protocol.checks import check_text
from p2pnode_protocol.errors import InputError, quote

from ..networks.testnet import Testnet
from .layout import lay_out
from .reasons import give_reasons
from .traffic import TrafficMeter

Json = dict[str, Any]

_MOST_DRAWN = 1000
_SAMPLED_PER_SECOND = 200  # Nodes.
_CHANGES_KEPT = 200  # Of one node's credibility of one peer.


class View:
    def __init__(self, net: Testnet, malicious: frozenset[str]) -> None:
        self._net = net
        self._malicious = malicious
        self.traffic = TrafficMeter(net)
        self._peers: dict[str, list[Peer]] = {}  # For a stopped node, the last that it had.
        self._changes: defaultdict[tuple[str, str], deque[tuple[float, float, float]]]
        self._changes = defaultdict(lambda: deque(maxlen=_CHANGES_KEPT))
        self._positions: dict[str, tuple[float, float]] = {}

    async def keep_sampling(self) -> NoReturn:
        while True:
            await anyio.sleep(max(1.0, len(self._net) / _SAMPLED_PER_SECOND))
            await self.sample()

    async def sample(self, *names: str) -> None:
        await gather([self._sample(name) for name in names or self._net.names])

    async def status(self) -> Json:
        net = self._net
        await self.sample()
        return {
            "network": net.network,
            "seed": net.seed,
            "time": net.now,
            "queries": net.queries,
            "partitioned": bool(net._network.conditions.partitions),
            "nodes": [self._describe(name) for name in net],
        }

    async def picture(self) -> Json:
        net = self._net
        if len(net) > _MOST_DRAWN:
            raise InputError(
                f"{len(net):,} nodes are too many to draw: run at most {_MOST_DRAWN:,}"
            )
        status, links = await self.status(), dict[tuple[str, ...], bool]()
        for name, peers in self._peers.items():
            for peer in peers:
                if (other := net.name_of(peer.id)) in net:
                    is_up = peer.connected and net.is_running(name) and net.is_running(other)
                    links[tuple(sorted((name, other)))] = is_up
        if len(self._positions) != len(net):
            self._positions = await anyio.to_thread.run_sync(lay_out, net.names, list(links))
        return status | {
            "links": [[*pair, is_up] for pair, is_up in links.items()],
            "positions": [self._positions.get(node["name"], (0, 0)) for node in status["nodes"]],
            "traffic": self.traffic.read(),
            "models": _models(),
            "model": net._settings.get("model", Settings().model),
        }

    async def ask(
        self, asker: str, subject: str, categories: list[str], hops: int, model: str
    ) -> Json:
        net, node, about = self._net, self._net[asker], self._subject(subject)
        if not net.is_running(asker):
            raise ClosedError(f"{quote(asker)} is stopped: start it, or let another ask")

        async def opinion(other: str) -> Assessment | None:
            try:
                return await node.assess(about, categories, hops, other)
            except InputError:  # It needs parameters, or the question below is refused too.
                return None

        async with net._turn:
            opinions = await gather([opinion(other) for other in _models() if other != model])
            # Last, since a dealing settles the latest question.
            with net.watch() as traffic:
                answer = await node.assess(about, categories, hops, model)
        by_model = {one.model: one for one in (*opinions, answer) if one}
        names = {node_id: net.name_of(node_id) for w in answer.witnesses for node_id in w.path}
        names |= {i: net.name_of(i) for i in (*(g.id for g in answer.gaps), *answer.clock_skew)}
        return {
            "answer": present(answer, names),
            "reasons": give_reasons(answer, asker),
            "traffic": [
                [
                    sent.kind,
                    net.name_of(sent.sender),
                    net.name_of(sent.receiver),
                    len(sent.witnesses),
                ]
                for sent in traffic
                if sent.subject == answer.subject
            ],
            "opinions": [
                {"model": name, "trust": shown_trust(one), "verdict": one.verdict}
                for name in _models()
                if (one := by_model.get(name))
            ],
        }

    async def record(self, asker: str, subject: str, categories: list[str], score: float) -> Json:
        async with self._net._turn:
            await self._net[asker].record(self._subject(subject), score, categories=categories)
        return await self.credibility(asker)

    async def credibility(self, asker: str) -> Json:
        net = self._net
        await self.sample(asker)
        peers = [
            {"name": net.name_of(peer.id), "changes": self._changes[asker, peer.id]}
            for peer in self._peers.get(asker, ())
            if peer.consult
        ]
        return {"time": net.now, "peers": peers}

    async def stop(self, name: str) -> None:
        await self._net.stop(name)

    async def start(self, name: str) -> None:
        await self._net.start(name)
        await self._net.settle()

    async def partition(self, names: list[str]) -> None:
        if not isinstance(names, list):
            raise InputError(f"bad names {quote(names)}: give a list of nodes")
        await self._net.partition(names, set(self._net).difference(map(str, names)))
        await self._net.settle()

    async def heal(self) -> None:
        await self._net.heal()
        await self._net.settle()

    async def _sample(self, name: str) -> None:
        with contextlib.suppress(ClosedError):
            self._peers[name] = await self._net[name].peers()
            for peer in self._peers[name]:
                changes = self._changes[name, peer.id]
                if not changes or changes[-1][1:] != (peer.p, peer.recent):
                    changes.append((self._net.now, peer.p, peer.recent))

    def _describe(self, name: str) -> Json:
        net, peers = self._net, self._peers.get(name, [])
        return {
            "name": name,
            "id": net[name].id,
            "address": net[name].address,
            "home": None if net.network == "virtual" else net.home(name),
            "pid": net._network.pid(net[name].id),
            "running": net.is_running(name),
            "malicious": name in self._malicious,
            "peers": len(peers),
            "connected": sum(peer.connected for peer in peers) if net.is_running(name) else 0,
        }

    def _subject(self, given: str) -> str:
        name = given if given in self._net else check_text(given, "subject", None)
        return self._net[name].id if name in self._net else name


def _models() -> list[str]:
    return list(dict.fromkeys([*MODELS, *model_names()]))
