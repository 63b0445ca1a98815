"""What following one friend costs, where far more is rated behind it than the budget lets in.

The friend has 19 other peers, and each of them 19 more: one link's view of a network of a million.
"""

from collections import Counter
from collections.abc import Iterator
from random import Random

import anyio

from p2pnode_protocol import limits
from p2pnode_protocol.ratings import GOOD

from ..networks.testnet import open_testnet
from . import Figure

_PEERS = 20
_BAD_SHARE = 0.1


def measure(quick: bool) -> Iterator[Figure]:
    relays, ratings, days = (2, 10, 1) if quick else (_PEERS - 1, 100, 3)
    daily, made, held = anyio.run(_live, relays, ratings, days, backend="trio")
    yield Figure("one link, on the first day", daily[0] / 1000, "kB")
    yield Figure("one link, on the last day", daily[-1] / 1000, "kB")
    yield Figure(f"{_PEERS} links, on the worst day", _PEERS * max(daily) / 1e6, "MB", at_most=20)
    for hops, is_bad in sorted(made):
        name = f"{'warnings' if is_bad else 'other evaluations'} held from hop {hops}"
        yield Figure(name, 100 * held[hops, is_bad] / made[hops, is_bad], "%")


async def _live(
    relays: int, ratings: int, days: int
) -> tuple[list[int], Counter[tuple[int, bool]], Counter[tuple[int, bool]]]:
    random, daily, made = Random(0), list[int](), Counter[tuple[int, bool]]()
    async with open_testnet(["me"], follow=True) as net:
        # Only the link that is measured has a budget, so that all there is lies before it.
        hops = {"friend": 1}
        await net.add("friend", follow_bytes_a_day=10**9)
        for relay in map(str, range(relays)):
            for name in (relay, *(f"{relay}.{number}" for number in range(relays))):
                await net.add(name)
                await net.link("friend" if name == relay else relay, name, mutual=False)
                hops[name] = 2 if name == relay else 3
        await net.link("me", "friend", mutual=False)
        for day in range(days):
            for part in range(10):
                for name in random.sample(list(hops), len(hops)):
                    scores = [float(random.random() > _BAD_SHARE) for _ in range(ratings // 10)]
                    made.update((hops[name], score < GOOD) for score in scores)
                    await net[name].import_ratings(
                        {"subject": f"{name} {day} {part} {number}", "score": score}
                        for number, score in enumerate(scores)
                    )
                    await net.advance(limits.DAY / 10 / len(hops))
            daily.append((await net["me"].status()).counters["follow.bytes"] - sum(daily))
        witnesses = [witness for answer in await net["me"].recall() for witness in answer.witnesses]
        return daily, made, Counter((len(w.path), w.ratings[0].score < GOOD) for w in witnesses)
