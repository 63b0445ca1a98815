"""Warnings that agree lower a subject's appeal further, if they come from different sources."""

import pytest

from p2pnode_testnet import open_testnet
from tests.support import link_all


@pytest.mark.parametrize(("relays", "against"), [("ff", 0.375 + 0.375), ("fg", 0.375 + 5 * 0.375)])
async def test_all_the_warnings_behind_one_neighbour_are_one_source(relays, against):
    async with open_testnet(["me", *"fgab"]) as net:
        await link_all(net, ["f", "me", "g"], *zip(relays, "ab", strict=True))
        for name in "ab":
            await net[name].record("x", 0.0)
        answer = await net["me"].assess("x")
        assert (answer.good, answer.bad) == pytest.approx((0, 0.75))
        assert answer.appeal == pytest.approx(0.25 * 0.85 / (against + 0.25))
