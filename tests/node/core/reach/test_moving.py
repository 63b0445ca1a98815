"""Address records through whole nodes."""

import pytest

from p2pnode_protocol import messages
from p2pnode_protocol.identity import open_envelope
from p2pnode_testnet import open_testnet
from p2pnode_testnet.networks.tampering import TamperingChannel
from p2pnode_testnet.networks.virtual_host import PlainChannel
from tests.node.core.reach.conftest import counted, ways
from tests.support import DAY, link_all


@pytest.mark.parametrize("mover", ["a", "b"])
async def test_a_link_comes_back_when_either_side_moves(network, mover):
    async with open_testnet(["a", "b"], network) as net:
        await net.link("a", "b")
        for _ in range(2):
            await net.settle()
            await net.move(mover)
            await net.settle()
            assert await ways(net, "a") == {"b": "direct"}


async def test_what_was_learnt_outlasts_a_restart(network):
    async with open_testnet(["inviter", "guest"], network) as net:
        await net["guest"].join(await net["inviter"].invite())
        await net.settle()
        await net["inviter"].status()
        await net.stop("inviter")
        await net.move("inviter")
        await net.start("inviter")
        await net.settle()
        assert await ways(net, "guest") == {"inviter": "direct"}


@pytest.mark.parametrize("has_friend", [True, False])
async def test_two_that_both_move_find_each_other_only_through_a_friend(network, has_friend):
    async with open_testnet(["a", "b", "friend"], network) as net:
        await link_all(net, ["friend", "a", "b", *["friend"] * has_friend])
        await net.settle()
        for step in (net.stop, net.move, net.start):
            for name in "ab":
                await step(name)
        await net.settle()
        assert (await ways(net, "a"))["b"] == ("direct" if has_friend else None)


async def test_it_needs_no_help_from_a_script_and_waiting_takes_no_real_time():
    async with open_testnet(["a", "b"]) as net:
        await net.add("friend", relay=True)
        await link_all(net, ["friend", "a", "b", "friend"])
        await net.stop("b")
        for name in "ab":
            await net.move(name, reachable=False)
        await net.advance(365 * DAY)
        await net.start("b")
        await net.advance(5)
        assert (await ways(net, "a"))["b"] == "friend"


async def test_a_record_reaches_only_those_that_its_author_has_added():
    def overhear(message):
        if isinstance(message, messages.Found) and open_envelope(message.signed)[0] == net["a"].id:
            passed.append(message)
        return message

    async with open_testnet(["a", "friend", "nosy", "former"]) as net:
        passed = []
        net._network.hosts[net["friend"].id].channel = TamperingChannel(PlainChannel(), overhear)
        await link_all(net, ["a", "friend", "nosy"], ["friend", "former", "a"])
        await net["a"].remove_peer(net["former"].id)
        await net["nosy"].add_peer(net["a"].id)
        await net.move("a")
        await net.advance(60)
        assert passed == []
        assert await counted(net, "nosy", "addresses.learnt") == 1

        await net["a"].add_peer(net["nosy"].id)
        await net.advance(5)
        assert passed
        assert (await ways(net, "a"))["nosy"] == "direct"
