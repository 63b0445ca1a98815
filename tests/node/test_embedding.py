import pytest

from p2pnode import InputError
from p2pnode_protocol import limits
from p2pnode_testnet import open_testnet
from tests.support import credibility


async def test_many_subjects_come_back_in_order_and_each_is_asked_once(network):
    async with open_testnet(list("ab"), network) as net:
        await net.link("a", "b")
        await net["b"].record("203.0.113.7", 0.0)
        subjects = ["203.0.113.7:1", *map(str, range(600)), "[::ffff:203.0.113.7]:2"]
        answers = await net["a"].assess_many(subjects)
        assert [a.verdict for a in answers] == ["distrust", *["unknown"] * 600, "distrust"]
        assert (all(a.complete for a in answers), net.queries) == (True, 601)
        assert await net["a"].assess_many([]) == []
        with pytest.raises(InputError, match="a list"):
            await net["a"].assess_many("abc")


async def test_recall_asks_nobody_and_leaves_advice_alone():
    async with open_testnet(list("ab")) as net:
        await net.link("a", "b")
        await net["b"].record("x", 0.0)
        await net["a"].assess("x")
        assert ((await net["a"].recall("x"))[0].verdict, net.queries) == ("unknown", 1)
        await net["a"].record("x", 0.0)
        assert await credibility(net["a"]) == {"b": (2 / 3, 3)}


async def test_verdict_changes_follow_asking_rating_retracting_and_syncing(network):
    async with open_testnet(list("ab"), network) as net:
        await net.link("a", "b")
        node, changes = net["a"], await net["a"].verdict_changes()

        async def next_change():
            change = await anext(changes)
            return change.subject, change.previous, change.verdict

        await net["b"].record("x", 0.9)
        await node.assess("nobody")
        await node.assess("x", model="mean")
        for _ in range(2):
            await node.assess("x")
        assert await next_change() == ("x", "unknown", "trust")
        await node.record("x", 0.0)
        assert await next_change() == ("x", "trust", "distrust")
        await node.retract("x")
        assert await next_change() == ("x", "distrust", "trust")
        await net["b"].record("y", 0.0)
        await node.sync()
        assert await next_change() == ("y", "unknown", "distrust")


async def test_a_follower_learns_when_it_has_missed_changes(monkeypatch):
    monkeypatch.setattr(limits, "VERDICT_CHANGES", 2)
    async with open_testnet(["a"]) as net:
        start = (await net["a"].next_changes()).cursor
        await net["a"].import_ratings([{"subject": name, "score": 1} for name in "xyz"])
        await net.advance(1)
        found = await net["a"].next_changes(start)
        assert ([change.subject for change in found.changes], found.missed) == (["y", "z"], True)
        quiet = await net["a"].next_changes(found.cursor, timeout=5)
        assert (quiet.cursor, quiet.changes, quiet.missed) == (found.cursor, (), False)
        await net.stop("a")
        await net.start("a")
        assert (await net["a"].next_changes(found.cursor)).missed


async def test_a_recalled_verdict_is_followed_and_silence_changes_no_mind():
    async with open_testnet(list("ab")) as net:
        await net.link("a", "b")
        await net["a"].record("x", 0.0)
        await net["b"].record("y", 0.0)
        start = (await net["a"].next_changes()).cursor
        await net["a"].recall()
        await net["a"].assess("y")
        await net.stop("b")
        await net["a"].assess("y")
        await net["a"].retract("x")
        await net.advance(5)
        changes = (await net["a"].next_changes(start)).changes
        assert [(c.subject, c.verdict) for c in changes] == [("y", "distrust"), ("x", "unknown")]
