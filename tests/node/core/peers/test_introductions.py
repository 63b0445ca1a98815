import pytest

from p2pnode import InputError
from p2pnode_protocol import limits
from p2pnode_testnet import open_testnet
from tests.support import DAY, introduce, link_all


@pytest.fixture
async def net(network):
    async with open_testnet(["friend", "a", "b"], network) as net:
        await link_all(net, ["a", "friend", "b"])
        yield net


async def offer(net, by="friend", a="a", b="b"):
    await net[by].introduce(net[a].id, net[b].id)
    await settle(net)


async def settle(net):
    for _ in range(2):
        await net.settle()
        for name in filter(net.is_running, net):
            await net[name].status()


async def groups(net, name):
    return {
        p.name: p.shares_say_with and net.name_of(p.shares_say_with)
        for p in await net[name].peers()
    }


async def test_nothing_happens_until_each_has_accepted(net):
    await offer(net)
    (waiting,) = await net["a"].offers()
    assert (waiting.id, waiting.name, waiting.introducer) == (net["b"].id, "b", net["friend"].id)
    await net["a"].accept_offer(waiting.id, name="bob")
    await settle(net)
    assert [await groups(net, name) for name in "ab"] == [{"friend": None}] * 2
    assert (await net["a"].assess("mallory")).complete

    await net["b"].accept_offer(net["a"].id)
    await net["b"].reach_peers()
    await settle(net)
    assert await groups(net, "a") == {"friend": None, "bob": "friend"}
    assert [peer.connected for peer in await net["b"].peers()] == [True, True]
    assert await net["a"].offers() == await net["b"].offers() == []


async def test_a_linked_peer_has_its_offer_when_the_call_returns(net):
    await net.shape("friend", "b", delay=0.2)
    await net["friend"].introduce(net["a"].id, net["b"].id)
    assert [[one.name for one in await net[name].offers()] for name in "ab"] == [["b"], ["a"]]


async def test_an_offer_that_is_slow_to_arrive_is_not_waited_for():
    async with open_testnet(["friend", "a", "b"]) as net:
        await link_all(net, ["a", "friend", "b"])
        await net.shape("friend", "b", delay=10)
        await net["friend"].introduce(net["a"].id, net["b"].id)
        assert await net["b"].offers() == []
        await net.advance(10)
        assert [one.name for one in await net["b"].offers()] == ["a"]


async def test_an_introduction_waits_for_sleepers_and_outlasts_restarts(net):
    await net.stop("b")
    await offer(net)
    await net["a"].accept_offer(net["b"].id)
    for name in ("a", "friend"):
        await net.stop(name)
    for name in ("friend", "b"):
        await net.start(name)
    await settle(net)
    await net["b"].accept_offer(net["a"].id)
    await net.start("a")
    await net["a"].reach_peers()
    await settle(net)
    await net.stop("a")
    await net.start("a")
    assert await groups(net, "a") == {"friend": None, "b": "friend"}


@pytest.mark.parametrize("ending", ["declined", "expired", "its introducer is removed"])
async def test_an_offer_that_has_ended_stays_so(net, ending):
    await offer(net)
    await net["b"].accept_offer(net["a"].id)
    if ending == "declined":
        await net["a"].decline_offer(net["b"].id)
    elif ending == "expired":
        await net.advance(31 * DAY)
    else:
        await net["a"].remove_peer(net["friend"].id)
    await net.stop("a")
    await net.start("a")
    await settle(net)
    assert await net["a"].offers() == []
    with pytest.raises(InputError, match="no offer"):
        await net["a"].accept_offer(net["b"].id)
    assert "b" not in await groups(net, "a")


async def test_a_peer_that_is_introduced_keeps_its_own_say(net):
    await net.link("a", "b")
    await offer(net)
    assert (await net["a"].offers(), await groups(net, "a")) == ([], {"friend": None, "b": None})


async def test_bad_introductions_are_refused(net):
    for other, words in ((net["a"].id, "itself"), (net["friend"].id, "is not a peer")):
        with pytest.raises(InputError, match=words):
            await net["friend"].introduce(net["a"].id, other)
    await offer(net)
    with pytest.raises(InputError, match="already named"):
        await net["a"].accept_offer(net["b"].id, name="friend")


async def test_one_peer_can_leave_only_so_many_offers(monkeypatch):
    monkeypatch.setattr(limits, "OFFERS", 2)
    async with open_testnet(["m", "a", *"xyz"]) as net:
        for name in "axyz":
            await net.link("m", name)
        for name in "xyz":
            await offer(net, "m", "a", name)
        assert [one.name for one in await net["a"].offers()] == ["x", "y"]
        assert (await net["a"].status()).counters["dropped.offer"] == 1


async def test_groups_follow_introductions_separations_and_removals():
    async with open_testnet(["me", "f", *"abcd"]) as net:
        await link_all(net, ["me", "f", "a", "b", "c"], ["f", "d"])
        for by, name in ("fa", "ab", "bc", "fd"):
            await introduce(net, by, "me", name)
        assert await groups(net, "me") == {"f": None, **dict.fromkeys("abcd", "f")}
        await net["me"].add_peer(net["f"].id, consult=False)
        assert await groups(net, "me") == {"f": None, "a": None, **dict.fromkeys("bcd", "a")}
        await net["me"].remove_peer(net["f"].id)
        assert await groups(net, "me") == {"a": None, **dict.fromkeys("bcd", "a")}
        await net["me"].separate_peer(net["b"].id)
        assert await groups(net, "me") == {"a": None, "b": None, "c": "b", "d": "a"}
