"""What is kept of a peer, and what is not, as it is added again, changes or goes."""

from random import Random

import pytest

from p2pnode.store.memory import MemoryStore
from p2pnode_protocol import limits
from p2pnode_protocol.messages import Answer, Query, Refusal
from p2pnode_testnet import open_testnet
from tests.node.core.whole_core import WholeCore, body_of
from tests.support import identity


async def test_a_peer_added_again_by_its_id_keeps_its_name_and_address():
    async with open_testnet(["me", "friend"]) as net:
        await net.link("me", "friend")
        peer = await net["me"].add_peer(net["friend"].id, consult=False)
        assert (peer.name, peer.address, peer.consult) == ("friend", net["friend"].address, False)


async def test_a_peers_say_follows_its_interests_as_they_change():
    async with open_testnet(["me", "friend"]) as net:
        await net.link("me", "friend")
        await net["me"].set_interests({"music": 1})
        await net["friend"].record("x", 1.0)
        weights = []
        for interest in ("music", "film", "music"):
            await net["friend"].set_interests({interest: 1})
            await net.settle()
            weights.append((await net["me"].assess("x")).witnesses[0].weight)
        assert weights == pytest.approx([0.5, 0.375, 0.5])


def test_a_stranger_that_is_added_no_longer_shares_the_strangers_allowance(monkeypatch):
    def ask(who):
        (reply,) = alice.hear(who, body_of(Query(1, "x", (), 0, 1000)))
        return reply

    monkeypatch.setattr(limits, "QUERIES_PER_SECOND", 1)
    alice = WholeCore(identity("alice"), Random(0), MemoryStore(), open=True, follow=False)
    quiet, loud = identity("quiet"), identity("loud")
    for who in (quiet, loud):
        alice.link(who, 2)
    assert [ask(loud), ask(quiet)] == [Answer(1, True, ()), Refusal(1, "rate")]
    alice.call(alice.core.add_peer(quiet.id, None, None, False))
    assert [ask(loud), ask(quiet)] == [Refusal(1, "rate"), Answer(1, True, ())]
