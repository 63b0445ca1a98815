"""What a follower is sent, in which order, and what it makes of that later."""

from random import Random

import pytest

from p2pnode.core.work import start
from p2pnode.store.memory import MemoryStore
from p2pnode_protocol import limits
from p2pnode_protocol.evaluations import read_evaluation
from p2pnode_protocol.following import Cursors, Entry, read_positions
from p2pnode_protocol.messages import Answer, Follow, FollowPage, Query
from p2pnode_protocol.routes import OWN_WORD
from p2pnode_testnet import open_testnet
from tests.node.core.whole_core import WholeCore, body_of
from tests.support import (
    DAY,
    bad,
    evaluation,
    heard,
    held,
    identity,
    link_all,
    looked_up,
    numbered,
)

ALICE, BOB = identity("alice"), identity("bob")


def linked_with_bob(**settings):
    alice = WholeCore(ALICE, Random(0), MemoryStore(), **settings)
    alice.call(alice.core.add_peer(BOB.id, None, None, True))
    alice.link(BOB, 2)
    return alice


def send_page(alice, epoch, *evaluations):
    entry = Entry(BOB.id, (OWN_WORD,), Cursors(50, 60), [said.signed for said in evaluations])
    number, entries = alice.last_number(BOB, Follow), (entry,) if evaluations else ()
    alice.hear(BOB, body_of(FollowPage(number, epoch, False, False, (), entries)))


@pytest.mark.parametrize("shares", [False, True])
async def test_a_local_address_goes_only_from_a_node_that_shares_them(shares, version):
    async with open_testnet(follow=True) as net:
        me = await net.add("me", share_local_addresses=True)
        friend = await net.add("friend", share_local_addresses=shares)
        await friend.import_ratings(bad("10.0.0.1", "x"))
        await net.link("me", "friend")
        assert list(await held(me)) == (["ip:10.0.0.1", "x"] if shares else ["x"])


async def test_several_swarms_together_take_no_more_than_a_links_places(monkeypatch, version):
    monkeypatch.setattr(limits, "AUTHORS", 12)
    async with open_testnet(["me", "friend", "honest", *"abc", *range(15)]) as net:
        await link_all(net, ["me", "friend", "honest"], *(["friend", name] for name in "abc"))
        for sybil in range(15):
            await net.link("abc"[sybil % 3], sybil)
            await net[sybil].record("x", 1.0)
        for name in (*"abc", "friend", "me"):
            await net[name].sync(hops=3)
        await net["honest"].record("x", 0.0)
        for name in ("friend", "me"):
            await net[name].sync(hops=3)
        paths = heard(net, await looked_up(net["me"], "x"))
        assert "friend>honest" in paths
        assert 6 <= len(paths) < 12


async def test_a_quiet_month_saves_up_no_more_than_a_days_bytes():
    async with open_testnet(["friend", "m"], follow=True) as net:
        me = await net.add("me", follow_bytes_a_day=10_000)
        await link_all(net, ["me", "friend", "m"])
        await net.advance(30 * DAY)
        before = (await me.status()).counters["follow.bytes"]
        await net["m"].import_ratings(bad(*numbered("m", 200)))
        await net.settle()
        assert 5_000 < (await me.status()).counters["follow.bytes"] - before <= 11_000
        assert (await me.peers())[0].behind


def test_the_praise_that_takes_a_warnings_place_is_sent_before_routine_praise():
    alice = linked_with_bob(follow=False)
    alice.call(alice.core.record("routine", 1.0, None))
    alice.call(alice.core.record("cleared", 0.0, None))
    alice.call(alice.core.retract("cleared"))
    alice.call(alice.core.record("cleared", 1.0, None))
    page = alice.hear(BOB, body_of(Follow(1, 1, False, False, 10**6, 0, 0, b"")))[-1]
    ((*_, sent),) = page.entries
    assert [read_evaluation(signed).subject for signed in sent] == ["cleared", "routine"]


def test_a_retraction_that_gave_way_for_lack_of_room_still_beats_the_warning():
    warning = evaluation(BOB, "x", 0.0)
    others = [evaluation(BOB, subject, 0.0) for subject in "yz"]
    alice = linked_with_bob(held_bytes=2 * len(warning.signed))
    send_page(alice, 1, evaluation(BOB, "x", previous=warning), *others)
    assert alice.call(alice.core.subjects("")) == ["y", "z"]
    asking = start(alice.core.assess("x"))
    alice.deliver()
    reply = Answer(alice.last_number(BOB, Query), True, ((warning.signed, (), 1.0),))
    alice.hear(BOB, body_of(reply))
    answer = asking.result()
    assert (answer.complete, answer.verdict, answer.witnesses) == (True, "unknown", ())


@pytest.mark.parametrize(("epoch", "cursors"), [(1, Cursors(50, 60)), (2, Cursors(0, 0))])
def test_cursors_from_before_a_peers_restore_are_not_shown_to_it_again(epoch, cursors):
    alice = linked_with_bob()
    send_page(alice, 1, evaluation(BOB, "x", 0.0))
    send_page(alice, epoch)
    alice.link(BOB, 2)  # The link broke before Bob had brought this author anew.
    (request,) = [one for one in alice.inboxes[BOB.id] if isinstance(one, Follow)]
    assert (request.epoch, read_positions(request.positions)[BOB.id][0]) == (epoch, cursors)
