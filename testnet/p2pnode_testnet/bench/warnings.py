"""How many warnings arrive among friends whose machines are off for much of the day."""

from collections import Counter
from collections.abc import Iterator
from random import Random

import anyio
import networkx

from ..networks.testnet import open_testnet
from . import Figure

_HOPS = 3
_HOUR = 3600.0
_ASKED_AFTER = range(1, 73)  # Hours from a warning to a question about it.


def measure(quick: bool) -> Iterator[Figure]:
    friends, days = (10, 2) if quick else (40, 10)
    for hours in (8, 12):
        for follow in (True, False):
            counts = anyio.run(_live, friends, days, hours, follow, backend="trio")
            name = f"on {hours} hours a day, following {'on' if follow else 'off'}"
            if follow:
                could = 100 * counts["could"] / counts["asked"]
                yield Figure(f"on {hours} hours a day: questions", counts["asked"], "questions")
                yield Figure(f"on {hours} hours a day: could have arrived", could, "%")
            yield Figure(f"{name}: arrived", 100 * counts["arrived"] / counts["asked"], "%")
            share = 100 * counts["both"] / counts["could"]
            yield Figure(f"{name}: of those that could", share, "%", 95 if follow else None)


async def _live(friends: int, days: int, hours: int, follow: bool) -> Counter[str]:
    """Each hour one friend warns of a new subject, and some within three hops ask about others."""
    random, counts = Random(hours), Counter[str]()
    graph = networkx.connected_watts_strogatz_graph(friends, 4, 0.3, seed=hours)
    near = dict(networkx.all_pairs_shortest_path_length(graph, _HOPS))
    habits = {friend: random.randrange(24) for friend in graph}
    authors: dict[int, int] = {}
    steps: dict[int, dict[int, int]] = {}  # By warning: the fewest that it can have taken to each.
    async with open_testnet(graph, follow=follow) as net:
        for hour in range(24 * days):
            if hour % 24 == 0:
                starts = {friend: habit + random.randint(-2, 2) for friend, habit in habits.items()}
            awake = [friend for friend in graph if (hour - starts[friend]) % 24 < hours]
            for friend in graph.nodes - awake:
                await net.stop(friend)
            for friend in awake:
                await net.start(friend)
            if awake:
                authors[hour] = random.choice(awake)
                steps[hour] = {authors[hour]: 0}
                await net[authors[hour]].record(f"cheat {hour}", 0.0)
            await net.advance(_HOUR)
            links = list(graph.subgraph(awake).to_directed().edges)
            for warning in [hour - age for age in (0, *_ASKED_AFTER) if hour - age in authors]:
                reached = steps[warning]
                for a, b in links * _HOPS:
                    if a in reached and reached[a] + 1 < reached.get(b, _HOPS + 1):
                        reached[b] = reached[a] + 1
                askers = [one for one in awake if near[authors[warning]].get(one)]
                if warning < hour and askers and random.random() < 0.1:
                    asker = random.choice(askers)
                    answer = await net[asker].assess(f"cheat {warning}")
                    could, arrived = asker in reached, bool(answer.witnesses)
                    counts.update(asked=1, could=could, arrived=arrived, both=could and arrived)
    return counts
