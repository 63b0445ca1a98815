import pytest

from p2pnode_testnet import open_testnet
from tests.support import (
    WEEK,
    bad,
    held,
    link_all,
    looked_up,
    numbered,
)


async def records(node):
    return {peer.name: (round(peer.recent, 4), peer.c) for peer in await node.peers()}


@pytest.mark.parametrize("asks", [True, False])
async def test_a_liar_whose_held_accusations_are_disproved_loses_its_say(network, asks):
    async with open_testnet(["me", "liar"], network) as net:
        me, subjects = net["me"], numbered("s", 8)
        await net.link("me", "liar")
        await net["liar"].import_ratings(bad(*subjects))
        await me.sync()
        await net.stop("liar")
        for subject in subjects[:4]:
            if asks:
                assert (await me.assess(subject)).witnesses
            await me.record(subject, 1.0)
        assert await records(me) == {"liar": (0.12, 2)}  # The paper's record goes by replies alone.
        assert {(await held(me))[subject] for subject in subjects[4:]} == {"unknown"}


@pytest.mark.parametrize("first", ["held", "asked while offline", "fresh"])
async def test_each_held_evaluation_is_settled_once(network, first):
    async with open_testnet(["me", "friend"], network) as net:
        me = net["me"]
        await net.link("me", "friend")
        await net["friend"].record("x", 0.0)
        if first == "fresh":
            await me.assess("x")
            await me.record("x", 1.0)
        await me.sync()
        await net.stop("friend")
        for _ in range(3):
            if first == "asked while offline":
                await me.assess("x")
            await me.record("x", 1.0)
            await net.stop("me")
            await net.start("me")
        assert (await records(me))["friend"][0] == 0.35
        await net.start("friend")
        await net["friend"].record("x", 0.0)
        await net.settle()
        await me.sync()
        await me.record("x", 1.0)
        assert (await records(me))["friend"][0] == 0.245


async def test_a_held_witness_answers_for_its_word_and_spares_the_relay_next_time():
    async with open_testnet(["me", "friend", "liar"], follow=True) as net:
        await link_all(net, net.names)
        await net["liar"].import_ratings(bad(*numbered("s", 30)))
        await net.settle()
        for subject in numbered("s", 29):
            await net["me"].record(subject, 1.0)
        assert (await looked_up(net["me"], "s00029")).witnesses[0].weight == 0
        assert (await records(net["me"]))["friend"][0] > 0.1


async def test_a_liar_cannot_take_back_its_advice_before_the_dealing():
    async with open_testnet(["me", "liar"], follow=True) as net:
        await net.link("me", "liar")
        await net["liar"].record("x", 1.0)
        await net["me"].assess("x")
        await net["liar"].import_ratings(bad(*"xxx"))
        await net.settle()
        await net["me"].record("x", 0.0)
        assert await records(net["me"]) == {"liar": (0.35, 3)}


@pytest.mark.parametrize("model", ["ipbs-guarded", "ipbs"])
async def test_looking_changes_nothing_and_announces_nothing(model):
    async with open_testnet(["me", "liar"], model=model) as net:
        me = net["me"]
        await net.link("me", "liar")
        await net["liar"].record("x", 0.0)
        cursor = (await me.next_changes()).cursor
        await me.assess("x")
        assert (await me.assess("x", hops=0)).verdict == "unknown"
        await me.recall("x")
        await net.advance(5)
        assert [c.verdict for c in (await me.next_changes(cursor, 1)).changes] == ["distrust"]
        await me.record("x", 1.0)
        assert await records(me) == {"liar": (0.35, 3)}


async def test_a_repeated_question_heeds_what_the_node_has_learnt_since(network):
    async def learn(node, subject, score):
        await net[node].record(subject, 0.0)
        await me.assess(subject)
        await me.record(subject, score)

    async with open_testnet(["me", "friend", "w"], network) as net:
        me = net["me"]
        await link_all(net, net.names)
        await net["w"].record("x", 0.0)
        lessons = [
            lambda: me.record("a stranger", 0.0),
            lambda: learn("friend", "y", 1.0),
            lambda: learn("w", "z", 1.0),
            lambda: me.set_interests({"music": 1}),
            lambda: net["friend"].set_interests({"film": 1}),
            lambda: net.advance(WEEK),
            lambda: me.remove_peer(net["friend"].id),
        ]
        seen = []
        for lesson in [net.settle, *lessons]:
            await lesson()
            await net.settle()
            (trust,) = {(await me.assess("x")).trust for _ in range(3)}
            assert trust not in seen
            seen.append(trust)
