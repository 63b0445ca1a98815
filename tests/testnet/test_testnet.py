import asyncio

import networkx
import pytest

import p2pnode
from p2pnode_testnet import open_testnet
from tests.support import NOW, heard


async def test_a_graphs_edges_become_links(network):
    async with open_testnet(networkx.path_graph(3), network) as net:
        await net[2].record("x", 0.9)
        await net.settle()
        assert heard(net, await net["0"].assess("x")) == ["1>2"]
    async with open_testnet(networkx.DiGraph([("a", "b")]), network) as net:
        assert [(await net[name].peers())[0].consult for name in net] == [True, False]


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
