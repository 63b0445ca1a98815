from functools import partial
from random import Random

import pytest

from p2pnode import MissedChangesError, blocking
from p2pnode.runtime.tasks import gather
from p2pnode_protocol import limits
from p2pnode_testnet import open_testnet
from tests.support import (
    DAY,
    bad,
    eventually,
    good,
    held,
    link_all,
    numbered,
)


class Follower:
    """Keeps its own list of verdicts, from `recall` at first and then from the changes alone."""

    @classmethod
    async def of(cls, node):
        self = cls()
        self.node, self.verdicts = node, await held(node)
        self.cursor = (await node.next_changes()).cursor
        return self

    async def read(self):
        while True:
            found = await self.node.next_changes(self.cursor, 0.5)
            assert not found.missed
            for change in found.changes:
                assert change.previous == self.verdicts.get(change.subject, "unknown")
                self.verdicts[change.subject] = change.verdict
            self.cursor = found.cursor
            if not found.changes:
                return known(self.verdicts)


def known(verdicts):
    return {subject: verdict for subject, verdict in verdicts.items() if verdict != "unknown"}


@pytest.mark.parametrize("end", ["retracted", "liar falls", "removed", "unconsulted", "fades"])
async def test_a_ban_from_before_following_is_heard_to_end(network, end):
    async with open_testnet(["me", "liar"], network, follow=True) as net:
        me, liar = net["me"], net["liar"]
        await net.link("me", "liar")
        await liar.import_ratings(bad("203.0.113.7", *numbered("s", 4)))
        await net.settle()
        follower = await Follower.of(me)
        assert follower.verdicts["ip:203.0.113.7"] == "distrust"
        await {
            "retracted": lambda: liar.retract("203.0.113.7"),
            "liar falls": lambda: gather([me.record(s, 1.0) for s in numbered("s", 4)]),
            "removed": lambda: me.remove_peer(liar.id),
            "unconsulted": lambda: me.add_peer(liar.id, consult=False),
            "fades": lambda: net.advance(29 * DAY),
        }[end]()

        async def has_ended():
            return "ip:203.0.113.7" not in await follower.read()

        await eventually(has_ended)
        assert net.queries == 0


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ipbs-guarded", "ipbs"])
@pytest.mark.parametrize("seed", range(3))
async def test_whatever_happens_a_follower_has_what_recall_gives(seed, model):
    random, subjects = Random(seed), ["x", "y", "z", "203.0.113.7", "203.0.113.8"]
    async with open_testnet(list("abcde"), seed=seed, follow=True, model=model) as net:
        await link_all(net, "abcde", "ac")
        follower = await Follower.of(net["a"])
        for step in range(80):
            node, subject = net[random.choice("aabcde")], random.choice(subjects)
            if step == 60:
                await net["c"].remove_peer(net["d"].id)
            await random.choice(
                [
                    *[partial(node.record, subject, random.randrange(2))] * 4,
                    partial(node.retract, subject),
                    partial(node.set_interests, {random.choice("pq"): 1, "r": 0.2}),
                    partial(net.advance, random.uniform(0, 40) * DAY),
                ]
            )()
            await net.settle()
            assert await follower.read() == known(await held(net["a"])), step


async def test_what_was_only_asked_is_weighed_again_without_asking_and_outlasts_a_silence():
    async with open_testnet(["me", "friend"]) as net:
        me = net["me"]
        await net.link("me", "friend")
        await net["friend"].import_ratings(bad("x", *numbered("s", 4)))
        follower = await Follower.of(me)
        await me.assess_many(["x", *numbered("s", 4)])
        await net.stop("friend")
        assert (await me.assess("x")).verdict == "unknown"
        assert (await follower.read())["x"] == "distrust"
        await net.start("friend")
        await net.settle()
        before = net.queries
        for subject in numbered("s", 4):
            await me.record(subject, 1.0)
        assert ("x" in await follower.read(), net.queries) == (False, before)


async def test_a_stream_that_falls_behind_says_so_and_goes_on(monkeypatch):
    monkeypatch.setattr(limits, "VERDICT_CHANGES", 2)
    async with open_testnet(["me"]) as net:
        changes = await net["me"].verdict_changes()
        await net["me"].import_ratings(bad(*"abc"))
        await net.advance(1)
        with pytest.raises(MissedChangesError):
            await anext(changes)
        assert [(await anext(changes)).subject for _ in range(2)] == ["b", "c"]


def test_so_does_a_blocking_one(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "VERDICT_CHANGES", 2)
    with blocking.open_node(tmp_path) as node:
        changes, cursor = node.verdict_changes(), node.next_changes().cursor
        node.import_ratings(bad(*"abc"))
        while node.next_changes().cursor < cursor + 3:
            pass
        with pytest.raises(MissedChangesError):
            next(changes)
        assert next(changes).subject == "b"


async def test_past_its_limit_bans_are_still_followed_and_the_follower_is_told(monkeypatch):
    monkeypatch.setattr(limits, "FOLLOWED_SUBJECTS", 1)
    async with open_testnet(["me"]) as net:
        cursor = (await net["me"].next_changes()).cursor
        await net["me"].import_ratings(good("a", "b") + bad("c"))
        await net.advance(1)
        found = await net["me"].next_changes(cursor)
        assert ([change.subject for change in found.changes], found.missed) == (["a", "c"], True)


@pytest.mark.parametrize("is_held", [True, False])
async def test_a_witness_that_was_asked_too_goes_when_the_friend_removes_it(is_held):
    async with open_testnet(["friend", "m"], follow=True) as net:
        me = await net.add("me", held_bytes=10**6 if is_held else 0)
        await link_all(net, ["me", "friend", "m"])
        await net["m"].record("x", 0.0)
        await net.settle()
        follower = await Follower.of(me)
        await me.assess("x")
        assert await follower.read() == {"x": "distrust"}
        await net["friend"].remove_peer(net["m"].id)
        assert await follower.read() == {}


async def test_a_follower_gets_the_verdict_on_the_whole_whatever_category_was_asked():
    async with open_testnet(["me", "friend"], follow=True) as net:
        await net.link("me", "friend")
        await net["friend"].import_ratings(good(*"x" * 5, categories=["music"]))
        follower = await Follower.of(net["me"])
        await net["me"].assess("x", ["music"])
        await net["friend"].import_ratings(bad(*"xxx", categories=["software"]))
        assert (await net["me"].assess("x", ["music"])).verdict == "trust"
        assert await follower.read() == {"x": "distrust"}
