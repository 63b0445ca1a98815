"""A private rating sends no message, and moves nothing that a peer can read."""

import json
from random import Random

import pytest

from p2pnode_testnet import open_testnet
from tests.support import (
    DAY,
    good,
    link_all,
)


async def everything_sent(trace, seed, model, private_scores):
    """A life of asking and shared rating, with or without private ratings in between."""
    random, scores = Random(seed), Random(private_scores)
    subjects = ["x", "y", "z", "203.0.113.7"]
    names = ["me", "far", *range(10)]
    async with open_testnet(names, seed=seed, trace=trace, follow=True, model=model) as net:
        me = net["me"]
        await link_all(net, *(["me", name] for name in range(10)), [0, "far", 1])
        await me.next_changes()
        for _ in range(60):
            subject, kind = random.choice(subjects), random.randrange(5)
            score = float(random.random() < 0.5)
            if kind == 0:
                await me.assess(subject)
            elif kind == 1:
                await me.record(subject, score)
            elif kind == 2:
                await net[2].assess(subject)
            else:
                await net[random.choice(names[1:])].record(subject, score)
            await net.advance(DAY)
            if private_scores and scores.random() < 0.5:
                await me.record(scores.choice(subjects), scores.randrange(2), private=True)
                await me.record("10.0.0.1", scores.randrange(2))
            await net.advance(1)
        recents = [peer.recent for peer in await me.peers()]
    events = map(json.loads, trace.read_text().splitlines())
    return [event for event in events if event.get("peer") == "me"], recents


@pytest.mark.parametrize(("seed", "model"), [(0, "ipbs-guarded"), (1, "ipbs-guarded"), (2, "ipbs")])
async def test_peers_get_the_same_bytes_at_the_same_times(tmp_path, seed, model):
    sent, recents = await everything_sent(tmp_path / "trace", seed, model, None)
    sent_too, other_recents = await everything_sent(tmp_path / "trace", seed, model, 7)
    assert len(sent) > 200
    assert sent_too == sent
    assert other_recents != recents


async def test_a_shared_rating_does_move_the_weights_and_a_private_one_settles_once():
    async with open_testnet(["c", "me", "b"]) as net:
        me = net["me"]
        await link_all(net, net.names)
        await net["b"].import_ratings(good("secret", "probe"))
        await me.assess("secret")
        weights = []
        for private in (True, True, False):
            await me.record("secret", 0.0, private=private)
            weights.append((await net["c"].assess("probe")).witnesses[0].weight)
            assert [(peer.c, peer.recent) for peer in await me.peers()][1] == (3, 0.35)
        assert weights == pytest.approx([1 / 4, 1 / 4, 1 / 6])
