import sqlite3

import pytest

from p2pnode import Gap, HomeError, open_node
from p2pnode.store.sqlite import SqliteStore
from p2pnode_protocol import limits
from p2pnode_protocol.following import Cursors, Entry
from p2pnode_protocol.messages import Follow, FollowPage, Goodbye, Refusal
from p2pnode_protocol.routes import OWN_WORD, Route
from p2pnode_testnet import open_testnet
from p2pnode_testnet.networks.scripted import dial
from tests.support import (
    DAY,
    LOOPBACK,
    WEEK,
    bad,
    evaluation,
    eventually,
    good,
    heard,
    held,
    identity,
    link_all,
    looked_up,
    numbered,
)

MALLORY, SYBIL = identity("mallory"), identity("sybil")


async def traffic(net):
    statuses = [await net[name].status() for name in net]
    return sum(status.counters.get("follow.bytes", 0) for status in statuses)


async def test_by_default_a_warning_outlives_the_friends_laptop(tmp_path):
    async def has_arrived():
        return await held(bob) == {"scammer": "distrust"}

    async with open_node(tmp_path / "bob") as bob:
        async with open_node(tmp_path / "alice", LOOPBACK) as alice:
            await bob.join(await alice.invite())
            await alice.record("scammer", 0.0)
            await eventually(has_arrived)
        assert (await bob.assess("scammer")).verdict == "distrust"


async def test_a_testnet_follows_only_when_asked(network):
    async with open_testnet(list("ab"), network) as net:
        await net.link("a", "b")
        await net["b"].record("x", 0.0)
        await net.settle()
        assert (await held(net["a"]), await traffic(net)) == ({}, 0)


async def test_changes_are_pushed_as_far_as_hops_and_nothing_private_or_local(network):
    async with open_testnet(list("abcde"), network, follow=True) as net:
        await link_all(net, "abcde")
        for name in "bcde":
            await net[name].record(name.upper(), 0.0)
        await net["b"].record("secret", 0.0, private=True)
        await net["b"].record("10.0.0.1", 0.0)
        await net.settle()
        assert await held(net["a"]) == dict.fromkeys("BCD", "distrust")
        assert heard(net, await looked_up(net["a"], "D")) == ["b>c>d"]
        await net["d"].retract("D")
        await net["c"].import_ratings(good(*"C" * 5))
        await net.settle()
        assert await held(net["a"]) == {"B": "distrust", "C": "trust", "D": "unknown"}
        assert net.queries == 0


async def test_nothing_is_polled_and_a_new_link_brings_only_what_is_new():
    async with open_testnet(list("abc"), follow=True) as net:
        await link_all(net, "abc")
        await net["c"].import_ratings(bad(*numbered("s", 700)))
        await net.settle()
        before = await traffic(net)
        await net.advance(30 * DAY)
        assert await traffic(net) == before
        await net.stop("a")
        await net["c"].record("news", 0.0)
        await net.start("a")
        await net.settle()
        assert len(await held(net["a"])) == 701
        assert (await net["a"].status()).counters["follow.bytes"] < 2000 + 3 * 701  # A horizon.


async def test_a_warning_crosses_machines_that_are_never_all_on(network):
    async with open_testnet(list("abcd"), network, follow=True) as net:
        await link_all(net, "abcd")
        for name in "abc":
            await net.stop(name)
        await net["d"].record("x", 0.0)
        for waking, sleeping in ("cd", "bc"):
            await net.start(waking)
            await net.settle()
            await net.stop(sleeping)
        await net.start("a")
        await net.settle()
        answer = await net["a"].assess("x")  # The gap is behind a neighbour that answers.
        assert (heard(net, answer), answer.verdict) == (["b>c>d"], "distrust")
        assert answer.gaps == (Gap(net["b"].id, "incomplete"),)
        assert heard(net, await net["a"].assess("x", hops=2)) == []
        assert heard(net, await net["a"].assess("x", model="ipbs")) == []


async def test_a_released_peer_is_synced_on_linking_and_then_by_a_timer(version_1):
    async with open_testnet(list("abc"), follow=True) as net:
        await net["c"].record("early", 0.0)
        await link_all(net, "cba")
        await net["c"].record("late", 0.0)
        await net.advance(1)
        assert list(await held(net["a"])) == ["early"]
        await net.advance(2 * limits.RETRY_SECONDS)
        assert list(await held(net["a"])) == ["early", "late"]


@pytest.mark.parametrize("follow", [True, False])
@pytest.mark.parametrize("how", ["removes", "discredits", "discredits unasked"])
async def test_when_a_friend_drops_a_source_its_followers_do(follow, how):
    async def deliver():
        for name in () if follow else ("friend", "near", "far"):
            await net[name].sync(hops=3)
        await net.settle()

    async with open_testnet(["far", "near", "friend", "m"], follow=follow) as net:
        friend = net["friend"]
        await link_all(net, net.names)
        await net["m"].import_ratings(good(*numbered("true", 40)) + bad(*numbered("lie", 5), "x"))
        await deliver()
        for subject in numbered("true", 40):  # A long good record keeps its p high.
            await friend.assess(subject)
            await friend.record(subject, 1.0)
        await deliver()
        assert [(await held(net[name]))["x"] for name in ("near", "far")] == ["distrust"] * 2
        if how == "removes":
            await friend.remove_peer(net["m"].id)
        for subject in numbered("lie", 5) if how != "removes" else ():
            if how == "discredits":
                await friend.assess(subject)
            await friend.record(subject, 1.0)
        await deliver()
        for name in ("near", "far"):
            assert (await looked_up(net[name], "x")).verdict == "unknown"
            assert (await net[name].assess("x")).verdict == "unknown"
            assert ("x" in await held(net[name])) == (how != "removes")


async def test_an_author_is_kept_when_only_one_of_two_ways_to_it_goes():
    async with open_testnet(["me", "friend", "a", "w"], follow=True) as net:
        await link_all(net, ["me", "friend", "w", "a", "friend"])
        await net["w"].record("x", 0.0)
        await net.settle()
        assert heard(net, await looked_up(net["me"], "x")) == ["friend>w"]
        await net["friend"].remove_peer(net["w"].id)
        await net.settle()
        assert heard(net, await looked_up(net["me"], "x")) == ["friend>a>w"]


async def test_a_quiet_peer_is_kept_while_it_is_linked_and_dropped_a_window_after():
    async with open_testnet(list("ab"), follow=True) as net:
        await net.link("a", "b")
        await net["b"].record("x", 0.0)
        for is_linked in (True, False):
            await net.advance(21 * WEEK)
            await net["a"].record("y", 1.0)
            await net["a"].assess("x") if is_linked else await net["a"].sync()
            assert ("x" in await held(net["a"])) == is_linked
            await net.stop("b")


async def test_what_is_forged_or_misrouted_is_dropped_and_the_rest_is_kept(tmp_path):
    def signed(author, *subjects):
        return [evaluation(author, subject, 0.0, time=now).signed for subject in subjects]

    async with open_node(tmp_path, LOOPBACK) as node, dial(node, MALLORY, version=2) as mallory:
        now, stranger = (await node.assess("x", hops=0)).time, identity("stranger")
        own = signed(MALLORY, "fine", "ip:garbage", "ip:192.168.0.1", MALLORY.id)
        own += [own[0].replace(b"fine", b"fake"), *signed(SYBIL, "not its own")]
        far = tuple(identity(number).id for number in range(2))
        entries = [
            Entry(MALLORY.id, (OWN_WORD,), Cursors(), own),
            Entry(SYBIL.id, (Route((SYBIL.id,), 9.0, 9.0),), Cursors(), signed(SYBIL, "heavy")),
            *(
                Entry(stranger.id, routes, Cursors(), signed(stranger, "misrouted"))
                for routes in [
                    None,
                    (OWN_WORD,),
                    (Route((SYBIL.id,), 1, 1),),
                    (Route((*far, stranger.id), 1, 1),),
                    (Route((node.id, stranger.id), 1, 1),),
                    (Route((stranger.id, stranger.id), 1, 1),),
                ]
            ),
        ]
        links = tuple((relay, (7, 7)) for relay in (SYBIL.id, stranger.id, far[0], node.id))
        request = await mallory.receive(Follow)
        await mallory.send(FollowPage(request.number, 1, False, False, links, entries))
        assert (await mallory.receive(Follow)).waits
        assert list(await held(node)) == ["fine", "heavy"]
        assert (await looked_up(node, "heavy")).witnesses[0].weight == 0.5
        counters = (await node.status()).counters
        dropped = {name[8:]: count for name, count in counters.items() if "dropped" in name}
        assert dropped == {"about-itself": 1, "bad-path": 6, "bad-signature": 1, "wrong-subject": 2}


async def test_only_a_peer_may_follow_and_only_in_turn(tmp_path):
    request = Follow(1, 3, False, False, 10**6, 10**6, 0, b"")
    async with open_node(tmp_path, LOOPBACK, open=True, follow=False) as node:
        await node.record("x", 1)
        async with dial(node, MALLORY, added=False, version=2) as stranger:
            await stranger.receive()
            await stranger.send(request)
            assert await stranger.receive() == Refusal(1, "not-a-peer")
        for wrong in (None, b"short", bytes(76)):
            async with dial(node, MALLORY, version=2) as peer:
                await peer.send(request._replace(hops=5), request._replace(positions=wrong))
                assert await peer.receive(Refusal) == Refusal(1, "hops")
                assert (await peer.receive(Goodbye)).reason in ("out-of-turn", "malformed")


async def test_a_witness_that_a_friend_has_found_out_loses_its_say_with_followers_too():
    async with open_testnet(["me", "friend", "relay", "liar"], follow=True) as net:
        await link_all(net, net.names)
        await net["liar"].import_ratings(bad(*numbered("lie", 4) * 2, "x", "x"))
        await net["relay"].import_ratings(good(*numbered("true", 12)))
        await net.settle()
        assert (await looked_up(net["me"], "x")).verdict == "distrust"
        for number, lie in enumerate(numbered("lie", 4)):  # The relay's own word keeps it heard.
            for subject in (lie, *numbered("true", 12)[number::4]):
                await net["friend"].record(subject, 1.0)
        await net.settle()
        for answer in (await looked_up(net["me"], "x"), await net["me"].assess("x")):
            assert (answer.verdict, answer.witnesses[0].weight) == ("unknown", 0)
        assert (await looked_up(net["me"], "true00000")).witnesses[1].weight > 0
        assert (await net["me"].assess("x", model="ipbs")).witnesses[0].weight > 0


async def test_a_sync_counts_what_was_pushed_and_its_depth_outlasts_a_restart(network):
    async with open_testnet(list("abcde"), network, follow=True) as net:
        await link_all(net, "abcde")
        await net["b"].record("near", 0.0)
        await net["e"].record("far", 0.0)
        await net.settle()
        assert [(await net["a"].sync(hops=4)).changed for _ in range(2)] == [2, 0]
        await net.stop("a")
        await net.start("a")
        await net.settle()
        assert list(await held(net["a"])) == ["far", "near"]
        await net["a"].sync(hops=1)
        assert list(await held(net["a"])) == ["near"]


async def test_a_full_disk_stops_neither_catching_up_nor_asking_and_following_resumes(monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    async with open_testnet(list("ab"), "tcp", follow=True) as net:
        await net.link("a", "b")
        with monkeypatch.context() as patch:
            patch.setattr(SqliteStore, "put_held", fail)
            await net["b"].record("x", 0.0)
            assert (await net["a"].reach_peers())[0].connected
            with pytest.raises(HomeError, match="full"):
                await net["a"].sync()
            assert await held(net["a"]) == {}
        await net.settle()
        assert await held(net["a"]) == {"x": "distrust"}
