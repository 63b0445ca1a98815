import asyncio
import math

import networkx
import pytest

import p2pnode
from p2pnode.runtime.tasks import gather
from p2pnode_testnet import open_testnet
from p2pnode_testnet.networks.faulty_wire import _FaultyStream
from tests.support import DAY, NOW, heard


async def test_a_graphs_edges_become_links(network):
    async with open_testnet(networkx.path_graph(3), network) as net:
        await net[2].record("x", 0.9)
        await net.settle()
        assert heard(net, await net["0"].assess("x")) == ["1>2"]
    async with open_testnet(networkx.DiGraph([("a", "b")]), network) as net:
        assert [(await net[name].peers())[0].consult for name in net] == [True, False]


async def test_a_node_offers_every_call_with_the_same_results(network):
    async with open_testnet(["a", "b"], network, hops=1) as net:
        a, b = net["a"], net["b"]
        assert isinstance(a, p2pnode.Node)
        assert (await b.join(await a.invite(name="b"), name="a")).address == a.address
        await a.set_interests({"music": 3})
        assert await a.interests() == {"music": 3}
        rating = await a.record("x", 0.25, categories=iter(["music"]), aspects={"speed": 1})
        assert (rating.categories, await a.history("x")) == (("music",), [rating])
        await net.settle()
        answers = await gather([b.assess(subject, {"music"}) for subject in "xy" * 100])
        assert [answer.subject for answer in answers] == list("xy" * 100)
        assert answers[0].witnesses[0].ratings == (rating,)
        assert net.queries == (await b.status()).counters["queries.sent"] == 100
        assert await b.import_ratings([rating, {"subject": "z", "score": 1}]) == 2
        assert (await b.sync()).received == 1
        assert [answer.subject for answer in await b.assess_many(iter("xy"))] == ["x", "y"]
        assert (await b.recall("x"))[0].witnesses[0].synced is not None
        changes = await b.verdict_changes()
        await b.record("w", 0.0)
        assert (await anext(changes)).subject == "w"
        for score in (2, math.nan, "good", object()):
            with pytest.raises(p2pnode.InputError, match="bad"):
                await a.record("x", score)


async def test_a_link_without_a_fault_takes_no_detour(monkeypatch):
    detours, send = [], _FaultyStream.send

    def noting(wire, data):
        detours.append(net.name_of(wire._connection.link.peer_id))
        return send(wire, data)

    async with open_testnet(networkx.Graph(["ab", "ac"]), "tcp") as net:
        await net.shape("a", "c", delay=0.001)
        monkeypatch.setattr(_FaultyStream, "send", noting)
        assert (await net["a"].assess("x", timeout=60)).complete
        assert detours == ["c", "a"]


async def test_a_sync_interval_runs_in_virtual_time():
    async with open_testnet(networkx.Graph(["ab"]), sync_interval=3600) as net:
        await net["b"].record("x", 0.9)
        await net.advance(2 * 3600)
        assert heard(net, await net["a"].assess("x", hops=0)) == ["b"]


@pytest.mark.parametrize("seed", range(3))
async def test_two_nodes_that_dial_each_other_at_once_end_with_a_link(seed):
    async with open_testnet(networkx.Graph(["ab"]), seed=seed) as net:
        await net.link("b", "a")
        await net.partition("a", "b")
        await net.advance(60)
        await net.heal()
        await net.advance(0.01)
        assert (await net["a"].peers())[0].connected


async def test_a_hang_up_on_a_silent_link_arrives_once_the_loss_ends():
    async with open_testnet(networkx.Graph(["ab"])) as net:
        await net.shape("a", "b", loss=1.0)
        await net["a"].remove_peer(net["b"].id)
        await net.advance(1)
        assert (await net["b"].peers())[0].connected
        await net.shape("a", "b")
        await net.settle()
        assert not (await net["b"].peers())[0].connected


async def test_a_wrong_clock_is_one_nodes_alone_and_outlasts_a_restart(network):
    async with open_testnet(networkx.Graph(["ab"]), network, start_time=NOW) as net:
        await net.skew("b", 3 * DAY)
        await net.stop("b")
        await net.start("b")
        assert (await net["b"].record("x", 0.9)).time == pytest.approx(NOW + 3 * DAY, abs=600)
        await net.settle()
        assert (await net["a"].assess("x")).clock_skew == (net["b"].id,)
        await net.skew("b", 0)
        await net.advance(3 * DAY)
        assert heard(net, await net["a"].assess("x")) == ["b"]
        assert (await net["b"].record("x", 0.9)).time == pytest.approx(net.now, abs=600)


async def test_a_hub_gets_all_its_links_though_they_come_at_once():
    async with open_testnet(networkx.DiGraph([(leaf, "hub") for leaf in range(300)])) as net:
        await net.stop("hub")
        await net.settle()
        await net.start("hub")
        await net.settle()
        assert (await net["hub"].status()).connected == 300


async def test_virtual_time_starts_in_2026_and_waiting_is_free():
    async with open_testnet(2) as net:
        assert (net.now, net.names) == (NOW, ["0", "1"])
        await net.link(0, 1)
        await net.stop(1)
        await net.advance(1e9)
        await net.start(1)
        await net.advance(1)
        assert (await net[0].peers())[0].connected
        assert (await net[0].record("x", 1)).time == net.now == pytest.approx(NOW + 1e9, abs=2)


async def test_a_seed_repeats_a_run():
    async def run(seed):
        async with open_testnet(networkx.petersen_graph(), seed=seed) as net:
            await net.shape(0, 1, loss=0.3)
            with net.watch() as traffic:
                await net[0].assess("x")
            return traffic

    assert await run(1) == await run(1) != await run(2)


async def test_mistakes_are_named_and_never_wrapped(network):
    async with open_testnet(["a", "b"], network) as net:
        with pytest.raises(ValueError, match="no node is named 'c'"):
            net["c"]
        with pytest.raises(ValueError, match="already named 'a'"):
            await net.add("a")
        await net.stop("a")
        with pytest.raises(p2pnode.ClosedError):
            await net["a"].assess("x")
    with pytest.raises(ZeroDivisionError):
        async with open_testnet(2, network):
            raise ZeroDivisionError
    with pytest.raises(ValueError, match="bad network 'udp'"):
        async with open_testnet(2, "udp"):
            pass


def test_a_testnet_runs_under_asyncio(network):
    async def main():
        async with open_testnet(["a", "b"], network) as net:
            await net["b"].record("x", 0.1)
            await net.link("a", "b")
            await net.stop("b")
            await net.start("b")
            await net.settle()
            return await asyncio.gather(*(net["a"].assess("x") for _ in range(5)))

    assert [answer.verdict for answer in asyncio.run(main())] == ["distrust"] * 5
