"""The queries that strangers cost a node that asks with `fresh=False`."""

from collections.abc import Iterator
from random import Random
from typing import Any, NamedTuple

import anyio
import networkx

from p2pnode_protocol.errors import Error

from ..networks.testnet import open_testnet
from . import Figure
from .tools import good_ratings

_DEGREE, _STRANGERS, _RATED = 8, 200, 20
_EVALUATION_BYTES = 140


class _Costs(NamedTuple):
    each: float
    unrated: float
    plain: float
    held: float  # The share of the evaluations within reach that an asker holds.


def measure(quick: bool) -> Iterator[Figure]:
    nodes, others = (10, 5) if quick else (40, 25)
    # A link's bytes for a day, from which its horizon is paid too.
    tenth = _EVALUATION_BYTES * nodes * others // 10
    worlds: dict[str, tuple[int, int, dict[str, Any]]] = {
        f"{nodes} nodes": (nodes, others, {}),
        "a tenth fits each link": (nodes, others, {"follow_bytes_a_day": tenth}),
        "a tenth fits all links": (nodes, others, {"follow_bytes_a_day": tenth // _DEGREE}),
        **({} if quick else {f"{10 * nodes} nodes": (10 * nodes, 0, {})}),
    }
    for name, world in worlds.items():
        costs = anyio.run(_live, *world, backend="trio")
        is_first = world == (nodes, others, {})
        yield Figure(
            f"{name}: each stranger", costs.each, "queries", at_most=5 if is_first else None
        )
        yield Figure(f"{name}: one that nobody has rated", costs.unrated, "queries")
        yield Figure(f"{name}: each, with fresh=True", costs.plain, "queries")
        yield Figure(f"{name}: held of what lies beyond the neighbours", 100 * costs.held, "%")


async def _live(size: int, others: int, settings: dict[str, Any]) -> _Costs:
    """Each node has rated `others` subjects besides, that nobody asks about."""
    random, graph = Random(0), networkx.random_regular_graph(_DEGREE, size, seed=0)
    async with open_testnet(graph, follow=True, **settings) as net:
        for name in net:
            await net[name].import_ratings(good_ratings(f"{name}/{n}" for n in range(others)))
        strangers = [f"stranger {number}" for number in range(_STRANGERS)]
        for subject in strangers[:_RATED]:
            await net[random.choice(net.names)].record(subject, 0.0)
        await net.advance(5)
        await net.settle()
        counts: dict[bool, list[int]] = {False: [], True: []}
        for subject in strangers:
            asker, heard = net[random.choice(net.names)], set()
            for fresh, found in counts.items():
                before = net.queries
                answer = await asker.assess(subject, fresh=fresh)
                found.append(net.queries - before)
                heard.add((answer.verdict, *(witness.id for witness in answer.witnesses)))
            if len(heard) > 1:
                raise Error(f"skipping changed the answer on {subject}")
        far = [
            n for n, d in networkx.single_source_shortest_path_length(graph, 0, 3).items() if d > 1
        ]
        held = [one for n in far for one in await net[0].recall(prefix=f"{n}/")]
        unrated = counts[False][_RATED:]
        return _Costs(
            *(sum(counts[False]) / _STRANGERS, sum(unrated) / len(unrated)),
            *(sum(counts[True]) / _STRANGERS, len(held) / max(len(far) * others, 1)),
        )
