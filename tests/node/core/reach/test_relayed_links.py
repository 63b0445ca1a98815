"""Links through a relay, between whole nodes."""

import pytest

from p2pnode import InputError, NetworkError
from p2pnode.core.reach.relay import Relay
from p2pnode_protocol.invitations import read_invitation
from p2pnode_protocol.messages import Carried
from p2pnode_testnet import open_testnet
from tests.node.core.reach.conftest import counted, ways
from tests.support import bad, heard, numbered


async def join(net, name="bob", code=None):
    if name not in net:
        await net.add(name, reachable=False)
    return await net[name].join(code or await net["alice"].invite())


@pytest.mark.parametrize("is_the_relays_peer", [True, False])
async def test_two_behind_nat_go_from_an_invitation_to_an_answer(net, is_the_relays_peer):
    await net.add("bob", reachable=False)
    if is_the_relays_peer:
        await net.link("bob", "relay")
    inviter = await join(net)
    assert (inviter.connected, inviter.via) == (True, net["relay"].id)
    answer = await net["bob"].assess("mallory", hops=1)
    assert (heard(net, answer), answer.complete) == (["alice"], True)
    assert len(await net["relay"].peers()) == 1 + is_the_relays_peer


@pytest.mark.parametrize("name", ["relay", "alice", "bob"])
async def test_a_guest_is_linked_again_after_any_restart(net, name):
    await join(net)
    await net.settle()
    await net[name].status()
    await net.stop(name)
    await net.start(name)
    await net.settle()
    assert await ways(net, "bob") == {"alice": "relay"}


@pytest.mark.parametrize("down", [1, 25, 3600])
async def test_the_link_is_back_within_half_a_minute_of_the_relay(down):
    for seed in range(5):
        async with open_testnet([], seed=seed) as net:
            await net.add("relay", relay=True)
            await net.add("alice", reachable=False)
            await net.link("alice", "relay")
            await join(net)
            await net.stop("relay")
            await net.advance(down)
            assert "its relay" in (await net["bob"].peers())[0].error
            await net.start("relay")
            await net.advance(30)
            assert await ways(net, "bob") == {"alice": "relay"}


@pytest.mark.parametrize("name", ["alice", "bob"])
async def test_it_goes_direct_when_it_can(net, name):
    await join(net)
    await net.move(name, reachable=True)
    await net.settle()
    assert await ways(net, "bob") == {"alice": "direct"}
    await net.move(name, reachable=False)
    await net.settle()
    assert await ways(net, "bob") == {"alice": "relay"}


async def test_it_also_does_so_when_only_a_firewall_opens():
    async with open_testnet([]) as net:
        await net.add("relay", relay=True)
        await net.add("alice", reachable=False)
        await net.link("alice", "relay")
        await join(net)
        await net.advance(3600)
        await net._set_reachable(net["alice"].id, True)
        await net.advance(121)
        assert await ways(net, "bob") == {"alice": "direct"}


async def test_a_second_relay_takes_over(net):
    await join(net)
    await net.add("other", relay=True)
    await net.link("alice", "other")
    await net.settle()
    await net.stop("relay")
    await net.settle()
    assert await ways(net, "bob") == {"alice": "other"}


async def test_much_more_than_a_window_arrives_whole(net):
    await net["alice"].import_ratings(bad(*numbered("s", 900)))
    await join(net)
    synced = await net["bob"].sync(1)
    assert (synced.complete, synced.received) == (True, 901)


async def test_the_relay_can_read_nothing(monkeypatch):
    def overhear(self, connection, message):
        carried.extend(message.data if isinstance(message, Carried) else b"")
        on_message(self, connection, message)

    carried, on_message = bytearray(), Relay.on_message
    monkeypatch.setattr(Relay, "on_message", overhear)
    for network, is_readable in (("virtual", True), ("tcp", False)):  # Only one has Noise.
        carried.clear()
        async with open_testnet([], network) as net:
            await net.add("relay", relay=True)
            await net.add("alice", reachable=False)
            await net.link("alice", "relay")
            await join(net, code=(code := await net["alice"].invite()))
            await net["bob"].assess("a secret subject")
        secrets = b"a secret subject", read_invitation(code).secret
        assert [secret in carried for secret in secrets] == [is_readable] * 2


async def test_a_used_ticket_gets_no_circuit(net):
    await join(net, code=(code := await net["alice"].invite()))
    await net.settle()
    circuits = await counted(net, "relay", "relay.circuits")
    with pytest.raises(InputError, match="used, expired"):
        await join(net, "carol", code)
    assert await counted(net, "relay", "refused.relay-bad-invitation") == 1
    assert await counted(net, "relay", "relay.circuits") == circuits


async def test_a_guest_that_was_removed_gets_none(net):
    await join(net)
    await net["alice"].remove_peer(net["bob"].id)
    await net.settle()
    (peer,) = await net["bob"].reach_peers()
    assert (peer.connected, "has not added this one" in peer.error) == (False, True)
    assert await counted(net, "relay", "refused.relay-not-a-peer")


async def test_nor_do_the_guests_of_a_node_that_the_relay_has_removed(net):
    await join(net)
    await net["relay"].remove_peer(net["alice"].id)
    await net.settle()
    (peer,) = await net["bob"].reach_peers()
    assert (peer.connected, "no longer relays" in peer.error) == (False, True)


@pytest.mark.parametrize(
    ("stopped", "words"), [("alice", "is not linked with it now"), ("relay", "its relay")]
)
async def test_a_failed_join_names_who_is_missing(net, stopped, words):
    code = await net["alice"].invite()
    await net.stop(stopped)
    await net.settle()
    with pytest.raises(NetworkError, match=words):
        await join(net, code=code)
    await net.start(stopped)
    await net.settle()
    assert (await join(net, code=code)).connected


async def test_two_behind_nat_with_no_relay_cannot_link(network):
    async with open_testnet(["friend"], network) as net:
        await net.add("alice", reachable=False)
        await net.link("alice", "friend")
        with pytest.raises(NetworkError, match="inviter"):
            await join(net)


async def test_doctor_says_whether_peers_can_dial(net):
    await net.add("carol", reachable=False)
    await net.add("dave")
    await net.link("carol", "dave")
    await net.skew("carol", 7200)
    await net.move("carol")
    await net.settle()
    alice, carol, dave = [await net[name].doctor() for name in ("alice", "carol", "dave")]
    assert (alice.reach, alice.relays) == ("none", (net["relay"].id,))
    assert bool(alice.advice) == (net.network == "tcp")  # A relay on loopback is no help.
    assert (carol.reach, [dial.peer for dial in carol.dials]) == ("none", [net["dave"].id])
    assert carol.clock_offset == pytest.approx(7200, abs=60)
    assert "--relay" in carol.advice[0] and "clock is wrong" in carol.advice[-1]
    assert (dave.reach, dave.dials[0].error) == (
        {"tcp": "machine"}.get(net.network, "internet"),
        None,
    )
