"""A rating that is kept from the peers for its subject's sake is as good as private."""

import pytest

from p2pnode_testnet import open_testnet
from tests.support import good, link_all


@pytest.mark.parametrize(("shares", "weight"), [(False, 1 / 4), (True, 1 / 6)])
async def test_rating_a_local_address_moves_sent_weights_only_where_it_is_shared(shares, weight):
    async with open_testnet(["asker", "friend"], share_local_addresses=True) as net:
        me = await net.add("me", share_local_addresses=shares)
        await link_all(net, ["asker", "me", "friend"])
        await net["friend"].import_ratings(good("10.0.0.1", "probe"))
        await net.settle()
        await me.assess("10.0.0.1")
        await me.record("10.0.0.1", 0.0)
        assert {peer.name: peer.recent for peer in await me.peers()}["friend"] == 0.35
        assert (await net["asker"].assess("probe")).witnesses[0].weight == pytest.approx(weight)
