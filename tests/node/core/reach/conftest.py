import pytest

from p2pnode_testnet import open_testnet


@pytest.fixture
async def net(network):
    """A relay, and `alice` behind NAT as its peer."""
    async with open_testnet([], network) as net:
        await net.add("relay", relay=True)
        await net.add("alice", reachable=False)
        await net.link("alice", "relay")
        await net["alice"].record("mallory", 0.0)
        await net.settle()
        yield net


async def ways(net, name):
    """How each peer is linked: `direct`, by a relay's name, or None."""
    return {
        net.name_of(peer.id): (net.name_of(peer.via or "direct") if peer.connected else None)
        for peer in await net[name].peers()
    }


async def counted(net, name, counter):
    return (await net[name].status()).counters.get(counter, 0)
