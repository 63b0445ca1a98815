"""What makes a node weigh a subject again, and what must not pass for a change of mind."""

import pytest

from p2pnode_testnet import open_testnet
from tests.support import DAY, bad, good, link_all

ADDRESS = "ip:203.0.113.7"


@pytest.fixture
async def net():
    async with open_testnet(["me", "friend", "far"]) as net:
        await link_all(net, net.names)
        yield net


async def announced(net, cursor):
    await net.advance(1)
    found = await net["me"].next_changes(cursor, 0.01)
    return [change.verdict for change in found.changes]


@pytest.mark.parametrize("end", ["removed", "no longer consulted"])
async def test_a_ban_that_was_only_asked_for_ends_with_the_peer_that_it_came_from(net, end):
    me, friend = net["me"], net["friend"]
    await friend.record("x", 0.0)
    cursor = (await me.next_changes()).cursor
    await me.assess("x")
    assert await announced(net, cursor) == ["distrust"]
    await (me.remove_peer(friend.id) if end == "removed" else me.add_peer(friend.id, consult=False))
    assert await announced(net, cursor) == ["distrust", "unknown"]


async def test_a_question_under_another_model_lifts_no_ban(net):
    await net["friend"].import_ratings(good(*"xxx") + bad(*"xx"))
    cursor = (await net["me"].next_changes()).cursor
    answers = [await net["me"].assess("x", model=model) for model in (None, "ipbs")]
    assert [answer.verdict for answer in answers] == ["distrust", "trust"]
    assert await announced(net, cursor) == ["distrust"]


async def test_a_question_that_stops_short_of_the_witness_lifts_no_ban(net):
    await net["far"].record("x", 0.0)
    cursor = (await net["me"].next_changes()).cursor
    answers = [await net["me"].assess("x", hops=hops) for hops in (None, 1)]
    assert [answer.verdict for answer in answers] == ["distrust", "unknown"]
    assert await announced(net, cursor) == ["distrust"]


async def test_an_address_is_cleared_after_28_days_also_where_ratings_age_more_slowly():
    async with open_testnet(["me"], time_unit=100 * DAY) as net:
        me = net["me"]
        await me.record(ADDRESS, 0.0)
        cursor = (await me.next_changes()).cursor
        await net.advance(27 * DAY)
        assert (await me.assess(ADDRESS)).verdict == "distrust"
        await net.advance(2 * DAY)
        assert await announced(net, cursor) == ["unknown"]
        assert (await me.assess(ADDRESS)).verdict == "unknown"


async def test_scores_of_a_whole_graph_are_worked_out_for_each_set_of_parameters(net):
    await net["me"].import_ratings(good(net["friend"].id) + bad("cheat"))
    await net["friend"].record("x", 1.0)
    await net["me"].sync()
    for a in (0.5, 0.2, 0.5):
        answer = await net["me"].assess("x", model="eigentrust", params={"a": a})
        # The scale runs from the cheat to the friend, who passes on all but the share `a`.
        assert answer.trust == pytest.approx(1 - a, abs=1e-6)
