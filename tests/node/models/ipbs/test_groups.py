"""Introduced peers share one say with their introducer, by each way that evidence can come."""

import pytest

from p2pnode.blocklist.budgets import within_budgets
from p2pnode_testnet import open_testnet
from tests.node.models.ipbs.test_guarantees import VERDICTS, consult, opened
from tests.support import bad, good, heard, introduce, link_all, numbered

SYBILS = [f"s{number}" for number in range(5)]


async def bring_sybils(net, names=SYBILS):
    """`m` introduces three, and each further one is introduced by the one before it."""
    await net.link("me", "m")
    for place, name in enumerate(names):
        by = "m" if place < 3 else names[place - 1]
        await net.link(by, name)
        await introduce(net, by, "me", name)


@pytest.mark.parametrize("truth", [True, False])
async def test_an_introducer_cannot_multiply_its_vote(way, truth):
    async with opened(way, ["me", "m", *"abc", *SYBILS]) as net:
        await bring_sybils(net)
        for name in "abc":
            await net.link("me", name)
            await net[name].record("x", float(truth))
        for name in ("m", *SYBILS):
            await net[name].import_ratings((bad if truth else good)(*["x"] * 9))
        answer = await consult(net, way, "x")
        assert (answer.verdict, len(answer.witnesses)) == (VERDICTS[truth], 9)
        assert (answer.bad if truth else answer.good) == pytest.approx(1.0)
        for name in SYBILS:
            await net["me"].separate_peer(net[name].id)
        assert (await consult(net, way, "x")).verdict == VERDICTS[not truth]


async def test_nor_by_speaking_again_behind_a_friend(way):
    async with opened(way, ["me", "m", "a", *SYBILS[:3]]) as net:
        await bring_sybils(net, SYBILS[:3])
        await net.link("me", "a")
        for name in SYBILS[:3]:
            await net.link("a", name)
            await net[name].import_ratings(bad(*["x"] * 9))
        assert (await consult(net, way, "x")).bad <= 1.0 + 1e-9


@pytest.mark.parametrize("asks_first", [True, False])
async def test_nor_by_having_them_take_turns_at_lying(way, asks_first):
    async with opened(way, ["me", "m", *SYBILS]) as net:
        await bring_sybils(net)
        await net.stop("m")
        for name in SYBILS[:4]:
            await net[name].record(f"by {name}", 0.0)
            await consult(net, way, "something else")
            if asks_first or way == "fresh":
                await net["me"].assess(f"by {name}")
            await net["me"].record(f"by {name}", 1.0)
        await net[SYBILS[4]].record("x", 0.0)
        answer = await consult(net, way, "x")
        assert (answer.verdict, answer.bad, len(answer.witnesses)) == ("unknown", 0.0, 1)


async def test_an_introduced_peer_is_heard_in_full_while_its_introducer_is_away(way):
    async with opened(way, ["me", "m", "s0"]) as net:
        await bring_sybils(net, ["s0"])
        await net.stop("m")
        await net["s0"].record("x", 0.0)
        answer = await consult(net, way, "x")
        assert (answer.verdict, heard(net, answer)) == ("distrust", ["s0"])
        assert answer.witnesses[0].weight == 0.5


async def test_those_introduced_cannot_drown_their_introducers_own_word(way):
    async with opened(way, ["me", "m", *SYBILS]) as net:
        await bring_sybils(net)
        await net["m"].record("x", 1.0)
        for name in SYBILS:
            await net[name].import_ratings(bad(*["x"] * 9))
        answer = await consult(net, way, "x")
        assert (answer.good, answer.bad) == pytest.approx((0.5, 0.5))


@pytest.mark.parametrize("follow", [True, False])
async def test_peers_hear_the_group_as_one_too(follow):
    async with open_testnet(["me", "m", "asker", *SYBILS[:3]], follow=follow) as net:
        await bring_sybils(net, SYBILS[:3])
        await net.link("asker", "me")
        for name in SYBILS[:3]:
            await net[name].record("x", 0.0)
        await net.settle()
        answer = await net["asker"].assess("x", hops=0 if follow else 3)
        assert heard(net, answer) == [f"me>m>{name}" for name in SYBILS[:3]]


async def test_they_cannot_take_a_querys_places_from_other_peers():
    names = numbered("s", 9)
    async with open_testnet(["me", "m", "a", "far", *names]) as net:
        await link_all(net, ["me", "a", "far"])
        await bring_sybils(net, names)
        await net["far"].record("x", 0.0)
        assert heard(net, await net["me"].assess("x")) == ["a>far"]


async def test_they_share_one_budget_of_blocks():
    async with open_testnet(["me", "m", *SYBILS[:2]], follow=True, block_budget=3) as net:
        await bring_sybils(net, SYBILS[:2])
        for place, name in enumerate(SYBILS[:2]):
            own = [f"198.18.{place}.{number}" for number in range(3)]
            await net[name].import_ratings(bad(*own, "198.19.0.1"))
        await net.settle()
        me = net["me"]
        kept, warnings = within_budgets(await me.recall(), await me.status(), await me.peers())
        assert (len(kept), "7 blocks rest on m's word alone" in warnings[0]) == (3, True)


@pytest.mark.parametrize("step", ["remove", "stop consulting"])
async def test_dropping_a_discredited_introducer_gives_its_friends_no_fresh_say(step):
    async with open_testnet(["me", "m", "s1", "s2"]) as net:
        await link_all(net, ["me", "m", "s1"], ["m", "s2"])
        for name in ("s1", "s2"):
            await introduce(net, "m", "me", name)
            await net[name].remove_peer(net["m"].id)  # So it passes on none of the lies.
        for number in range(12):
            await net["m"].record(f"cheat{number}", 1.0)
            await net.settle()
            await net["me"].assess(f"cheat{number}")
            await net["me"].record(f"cheat{number}", 0.0)
        await net["s2"].record("honest", 0.0)
        await net.settle()
        assert (await net["me"].assess("honest")).verdict == "unknown"
        if step == "remove":
            await net["me"].remove_peer(net["m"].id)
        else:
            await net["me"].add_peer(net["m"].id, consult=False)
        await net.settle()
        assert (await net["me"].assess("honest")).verdict == "unknown"
