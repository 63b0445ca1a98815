from random import Random

import networkx
import pytest

from p2pnode_protocol import limits
from p2pnode_testnet import open_testnet
from tests.support import (
    DAY,
    bad,
    evaluation,
    good,
    heard,
    held,
    identity,
    link_all,
    looked_up,
    numbered,
)

EACH = len(evaluation(identity("anybody"), "s00000", 0.0).signed)


async def count(node, prefix):
    return len(await node.recall(prefix=prefix))


async def received(node):
    return (await node.status()).counters.get("follow.bytes", 0)


@pytest.fixture(params=["follow", "sync"])
def deliver(request):
    async def deliver(net):
        for name in reversed(net.names) if request.param == "sync" else ():
            await net[name].sync(hops=3)
        await net.advance(2 * limits.RETRY_SECONDS + 1)

    deliver.settings = {"follow": request.param == "follow"}
    return deliver


async def test_a_flood_crowds_out_neither_the_friend_nor_its_other_relays(deliver):
    async with open_testnet(**deliver.settings) as net:
        me = await net.add("me", held_bytes=100 * EACH)
        for name in ("friend", "honest", "m"):
            await net.add(name)
        await link_all(net, ["me", "friend", "m"], ["friend", "honest"])
        await net["honest"].import_ratings(good(*numbered("h", 20)))
        await net["m"].import_ratings(bad(*numbered("m", 300)))
        await deliver(net)
        await net["friend"].import_ratings(good(*numbered("f", 40)))
        await deliver(net)
        assert [await count(me, prefix) for prefix in "fhm"] == [40, 20, 40]
        assert (await me.peers())[0].behind
        await net["friend"].import_ratings(good(*numbered("g", 50)))
        await deliver(net)
        assert [await count(me, prefix) for prefix in "fghm"] == [40, 50, 5, 5]
        await net["friend"].remove_peer(net["m"].id)
        await deliver(net)
        assert [await count(me, prefix) for prefix in "fghm"] == [40, 50, 5, 0]


async def test_what_did_not_fit_comes_when_there_is_room(deliver):
    async with open_testnet(**deliver.settings) as net:
        me = await net.add("me", held_bytes=100 * EACH)
        for name in ("friend", "honest", "m"):
            await net.add(name)
        await link_all(net, ["me", "friend", "m"], ["friend", "honest"])
        for name in ("honest", "m"):
            await net[name].import_ratings(good(*numbered(name[0], 90)))
        await deliver(net)
        assert (await count(me, "h"), (await me.sync()).complete) == (50, False)
        await net["friend"].remove_peer(net["m"].id)
        await deliver(net)
        assert (await count(me, "h"), (await me.sync()).complete) == (90, True)


async def test_a_warned_subject_stays_with_its_praise_and_others_give_way(deliver, version):
    async with open_testnet(**deliver.settings) as net:
        me = await net.add("me", held_bytes=20 * EACH)
        for name in ("friend", "fan", "victim"):
            await net.add(name)
        await link_all(net, ["me", "friend", "fan"], ["friend", "victim"])
        await net["fan"].import_ratings(good("warned"))
        await net["victim"].import_ratings(bad("warned"))
        await deliver(net)
        for name in ("fan", "victim"):
            await net[name].import_ratings(good(*numbered(name[0], 50)))
        await deliver(net)
        assert heard(net, await looked_up(me, "warned")) == ["friend>fan", "friend>victim"]
        assert await count(me, "") == 19


async def test_a_flooder_cannot_have_a_witness_thrown_out_by_leading_to_it_too(deliver):
    async with open_testnet(**deliver.settings) as net:
        me = await net.add("me", held_bytes=100 * EACH)
        for name in ("friend", "honest", "m", "w", *range(12)):
            await net.add(name)
        await link_all(net, ["me", "friend", "m", "w", "honest", "friend"])
        await net["w"].import_ratings(bad(*numbered("w", 30)))
        for sybil in range(12):
            await net.link("m", sybil)
            await net[sybil].import_ratings(bad(*numbered(f"{sybil:02}", 20)))
        await deliver(net)
        assert await count(me, "w") == 30


async def test_a_days_bytes_are_shared_and_warnings_go_first_with_their_praise():
    async with open_testnet(["friend", "honest", "m"], follow=True) as net:
        await link_all(net, ["honest", "friend", "m"])
        await net["m"].import_ratings(bad(*numbered("m", 400)))
        await net["honest"].import_ratings(good(*numbered("h", 300), "praised") + bad("warned"))
        await net["m"].record("praised", 0.0, time=net.now - 1)
        me = await net.add("me", follow_bytes_a_day=20_000)
        await net.link("me", "friend")
        assert 10_000 < await received(me) <= 21_000 + 3 * 702  # With the horizon.
        assert (await held(me))["warned"] == "distrust"
        assert "friend>honest" in heard(net, await looked_up(me, "praised"))
        assert 20 < await count(me, "h") < await count(me, "m") < 100

        await net["friend"].import_ratings(good(*numbered("f", 300)))
        await net["honest"].record("urgent", 0.0)
        await net.advance(1)
        assert (await count(me, "f"), (await held(me))["urgent"]) == (300, "distrust")
        before = await received(me)
        await net.advance(2 * DAY)
        assert 30_000 < await received(me) - before <= 3 * 20_000  # With what was left.
        assert (await me.peers())[0].behind
        await net.advance(10 * DAY)
        assert [await count(me, "h"), await count(me, "m")] == [300, 400]
        assert not (await me.peers())[0].behind


async def test_restarting_does_not_refill_the_days_bytes_but_a_sync_may_pass_them(network):
    async with open_testnet(["friend", "m"], network, follow=True) as net:
        await net.link("friend", "m")
        await net["m"].import_ratings(bad(*numbered("m", 300)))
        me = await net.add("me", follow_bytes_a_day=10_000)
        await net.link("me", "friend")
        for name in ("me", "friend") * 2:
            await net.stop(name)
            await net.start(name)
            await net.settle()
        assert 30 < await count(me, "m") <= 10_000 / EACH
        assert ((await me.sync()).complete, await count(me, "m")) == (True, 300)


async def test_a_released_peers_own_word_keeps_coming_once_the_days_bytes_are_spent(version_1):
    async with open_testnet(["friend", "m"], follow=True) as net:
        await net["m"].import_ratings(bad(*numbered("m", 300)))
        await net.link("friend", "m")
        me = await net.add("me", follow_bytes_a_day=20_000)
        await net["friend"].record("own", 0.0)
        await net.link("me", "friend")
        assert (await count(me, "own"), await count(me, "m")) == (1, 128)
        await net.advance(4 * DAY)
        assert await count(me, "m") == 300


async def test_a_swarm_leaves_places_for_the_authors_behind_other_relays(monkeypatch, version):
    monkeypatch.setattr(limits, "AUTHORS", 12)
    async with open_testnet(["me", "friend", "honest", "m", *range(20)]) as net:
        await link_all(net, ["me", "friend", "m"], ["friend", "honest"])
        for sybil in range(20):
            await net.link("m", sybil)
            await net[sybil].record("x", 1.0)
        for name in ("m", "friend", "me"):
            await net[name].sync(hops=3)
        await net["honest"].record("x", 0.0)
        for name in ("friend", "me"):
            await net[name].sync(hops=3)
        paths = heard(net, await looked_up(net["me"], "x"))
        assert ("friend>honest" in paths, 1 < len(paths) <= 12) == (True, True)


async def test_full_nodes_do_not_hand_evaluations_back_and_forth():
    async def traffic(**settings):
        random, graph = Random(0), networkx.gnm_random_graph(7, 10, seed=0)
        async with open_testnet(graph, follow=True, **settings) as net:
            for name in net:
                subjects = random.sample(numbered("s", 200), random.choice([3, 20, 60]))
                await net[name].import_ratings(good(*subjects[::2]) + bad(*subjects[1::2]))
            await net.settle()
            return sum([await received(net[name]) for name in net])

    assert await traffic(held_bytes=20 * EACH) < await traffic()


@pytest.mark.parametrize("expires", ["before it is signed", "while it is held"])
async def test_expired_warnings_go_before_nothing(expires):
    async with open_testnet(["friend", "w"], follow=True) as net:
        await net.link("friend", "w")
        age = 400 * DAY if expires == "before it is signed" else 0
        await net["w"].import_ratings(bad(*numbered("old", 200), time=net.now - age))
        small = await net.add("small", held_bytes=20 * EACH)
        await net.link("small", "w")
        await net.advance(400 * DAY - age)
        await net["w"].import_ratings(bad("warned") + good("praised"))
        await net.settle()
        slow = await net.add("slow", follow_bytes_a_day=10 * EACH)
        await net.link("slow", "friend")
        assert ("praised" in await held(small), "warned" in await held(slow)) == (True, True)


async def test_a_relay_that_keeps_changing_its_weight_pays_for_that_itself():
    async with open_testnet(["friend", "m"], follow=True) as net:
        me = await net.add("me", follow_bytes_a_day=10_000)
        await link_all(net, ["me", "friend", "m"])
        await net["friend"].set_interests({"music": 1})
        await net["m"].record("x", 0.0)
        for number in range(200):
            await net["m"].set_interests({"music": number % 3, "film": 1})
            await net.settle()
        assert await received(me) < 20_000
        await net["friend"].remove_peer(net["m"].id)
        await net.settle()
        assert await held(me) == {}
