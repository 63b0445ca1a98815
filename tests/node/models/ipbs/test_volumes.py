"""Muting a friend, or turning it down, by each way that evidence can come."""

import pytest

from p2pnode.blocklist.blocks import block_for
from p2pnode_testnet import open_testnet
from tests.node.models.ipbs.test_guarantees import consult, opened
from tests.support import DAY, bad, introduce, link_all


async def test_a_muted_friend_counts_for_nothing_even_through_another(way):
    async with opened(way, ["me", "loud", "bob"]) as net:
        await link_all(net, ["me", "loud", "bob", "me"])
        await net["loud"].record("x", 0.0, note="Abuse")
        before = await consult(net, way, "x")
        assert before.verdict == "distrust"
        await net["me"].set_peer(net["loud"].id, volume=0)
        muted = await consult(net, way, "x")
        assert (muted.verdict, muted.witnesses[0].ratings[0].note) == ("unknown", None)
        assert (await net["me"].assess("x", model="ipbs")).verdict == "unknown"
        await net["me"].set_peer(net["loud"].id, volume=1)
        assert (await consult(net, way, "x")).bad == before.bad


async def test_a_swarm_cannot_fill_the_room_that_turning_down_leaves(way):
    async with opened(way, ["me", "m", *range(8)]) as net:
        await link_all(net, ["me", "m"], *(["m", str(number)] for number in range(8)))
        for number in range(8):
            await net[number].import_ratings(bad("x", "x"))
        full = (await consult(net, way, "x")).bad
        await net["me"].set_peer(net["m"].id, volume=0.25)
        assert (await consult(net, way, "x")).bad == pytest.approx(full / 4)


async def test_it_holds_for_whom_the_friend_introduced_and_for_followers(way):
    async with opened(way, ["me", "hub", "m", "s"]) as net:
        await link_all(net, ["me", "hub", "m", "s"])
        await introduce(net, "m", "hub", "s")
        await net["s"].record("x", 0.0)
        assert (await consult(net, way, "x")).verdict == "distrust"
        await net["hub"].set_peer(net["m"].id, volume=0)
        assert (await consult(net, way, "x")).verdict == "unknown"
        assert (await net["hub"].assess("x")).verdict == "unknown"


async def test_the_say_that_is_shown_is_the_weight_that_counts(way):
    async with opened(way, ["me", "bob"]) as net:
        await net.link("me", "bob")
        assert [(one.say, one.why_low) for one in await net["me"].peers()] == [(0.5, None)]
        for name, kind in (("me", "music"), ("bob", "film")):
            await net[name].set_interests({kind: 1})
        await net["bob"].import_ratings(bad("x", "y"))
        await consult(net, way, "x")
        await net["me"].record("x", 1.0)
        peer = await net["me"].set_peer(net["bob"].id, volume=0.9)
        assert (await consult(net, way, "y")).witnesses[0].weight == pytest.approx(peer.say)
        assert peer.why_low == (
            "its advice has proved wrong; its interests differ from yours; you have turned it down"
        )


async def test_a_muted_friend_neither_explains_nor_prolongs_a_block():
    async with open_testnet(["me", "bob"], follow=True) as net:
        await net.link("me", "bob")
        await net["me"].record("203.0.113.7", 0.0, time=net.now - 20 * DAY)
        alone = block_for((await net["me"].recall("203.0.113.7"))[0], {})
        await net["me"].set_peer(net["bob"].id, volume=0)
        await net["bob"].record("203.0.113.7", 0.0)
        await net.settle()
        block = block_for((await net["me"].recall("203.0.113.7"))[0], {net["bob"].id: "bob"})
        assert (block.reason, block.accusers, block.until) == (alone.reason, (), alone.until)
