"""Undoing a rating leaves a node as if it had never been made."""

from random import Random

import pytest

from p2pnode import InputError, open_node
from p2pnode_testnet import open_testnet
from tests.support import LOOPBACK, bad, good, link_all


async def beliefs(net, with_appeal):
    """All that the dealings of `me` have moved, as it and its follower see that."""
    await net.settle()
    for name in "abc":
        await net[name].record("probe", 0.0)
    await net.settle()
    answers = [await net[name].assess(s) for name in ("me", "fan") for s in ("probe", "nobody")]
    return [
        *(n for peer in await net["me"].peers() for n in (peer.p, peer.c, peer.recent, peer.say)),
        *(n for one in answers for n in (one.trust, one.appeal * with_appeal, one.good, one.bad)),
    ]


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("are_last", [True, False])
async def test_it_is_as_if_the_rating_had_never_been_made(seed, follow, are_last):
    """Later dealings are learnt from again, by the advice and the evidence that they had then.

    Those rested on the weights of the time. So with later dealings, each friend speaks alone here.
    """

    async def live(makes_typos):
        random, typos = Random(seed), []
        async with open_testnet(["me", *"abc", "fan"], follow=follow, seed=1) as net:
            await link_all(net, ["fan", "me", "a"], ["me", "b"], ["a" if are_last else "me", "c"])
            for number in range(10):
                subject, is_typo = f"s{number}", number in ((7, 8, 9) if are_last else (2, 3, 7))
                for name in random.sample("abc", random.randint(0, 3)):
                    await net[name].record(subject, random.choice([0.0, 1.0]))
                await net.settle()
                await net["me"].assess(subject)
                score, private = random.choice([0.0, 1.0]), random.random() < 0.3
                if makes_typos or not is_typo:
                    await net["me"].record(subject, score, private=private)
                    typos += [subject] * is_typo
                if number == 5:
                    await net["me"].import_ratings(good("old") + bad("older"))
            for subject in random.sample(typos, len(typos)):
                assert (await net["me"].undo(subject)).subject == subject
            return await beliefs(net, are_last)

    assert await live(True) == pytest.approx(await live(False))


async def test_a_typo_is_forgiven_across_a_restart_and_the_correction_is_credited(tmp_path):
    async with open_node(tmp_path / "bob", LOOPBACK) as bob:
        await bob.record("mallory", 0.0)
        async with open_node(tmp_path / "me") as me:
            await me.join(await bob.invite())
            await me.assess("mallory")
            await me.record("mallory", 1.0, time=1.7e9)
            assert (await me.peers())[0].recent < 0.5
        async with open_node(tmp_path / "me") as me:
            assert (await me.undo()).score == 1.0
            assert [(one.p, one.c, one.recent) for one in await me.peers()] == [(0.5, 2, 0.5)]
            assert await me.track_record(bob.id) == []
            await me.record("mallory", 0.0)
            [peer], [advised] = await me.peers(), await me.track_record(bob.id)
            assert (peer.c, peer.recent > 0.5) == (3, True)
            assert (advised.subject, advised.favoured, advised.say) == ("mallory", False, peer.say)


async def test_friends_hear_what_is_left_and_nothing_of_a_private_undo(network):
    async with open_testnet(["me", "bob"], network=network, follow=True) as net:
        await net.link("me", "bob")
        me, bob = net["me"], net["bob"]
        for score in (1.0, 0.0):
            await me.record("x", score)
        await me.record("x", 0.3, private=True)
        await net.settle()
        before = (await bob.status()).counters["follow.news"]
        await me.undo()
        await net.settle()
        assert (await bob.status()).counters["follow.news"] == before
        for left in ([1.0], []):
            await me.undo("x")
            await net.settle()
            for hops in (0, 1):
                answer = await bob.assess("x", hops=hops)
                assert [r.score for w in answer.witnesses for r in w.ratings] == left
        with pytest.raises(InputError, match="no rating to undo"):
            await me.undo()


async def test_an_imported_rating_can_be_undone_with_what_it_did_to_the_prior():
    async with open_testnet(["me", "twin"]) as net:
        await net["me"].import_ratings(good("a") + bad("b") + good("c"))
        await net["twin"].import_ratings(good("a", "c"))
        await net["me"].undo("b")
        assert (await net["me"].assess("x")).trust == (await net["twin"].assess("x")).trust


async def test_a_peer_that_was_added_anew_keeps_its_fresh_record():
    async with open_testnet(["me", "bob"]) as net:
        await net.link("me", "bob")
        for subject in "xy":
            await net["bob"].record(subject, 0.0)
            await net.settle()
            await net["me"].assess(subject)
            await net["me"].record(subject, 1.0)
        await net["me"].remove_peer(net["bob"].id)
        await net.link("me", "bob")
        await net["me"].undo()
        assert [(one.p, one.c) for one in await net["me"].peers()] == [(0.5, 2)]


async def test_undoing_one_of_two_equal_imported_ratings_keeps_the_first_dealing():
    async with open_testnet(["me"]) as net:
        await net["me"].import_ratings([{"subject": "x", "score": 0.0}] * 2)
        prior = (await net["me"].assess("stranger")).trust
        await net["me"].undo()
        assert len(await net["me"].history()) == 1
        assert (await net["me"].assess("stranger")).trust == prior
