"""Weighing a group of addresses once gives the blocks that weighing each would."""

from dataclasses import replace
from random import Random

import pytest

from p2pnode import Distrusted
from p2pnode.blocklist.allowlist import Allowlist
from p2pnode.blocklist.blocks import list_blocks
from p2pnode_testnet import open_testnet
from tests.support import DAY


@pytest.mark.parametrize("model", ["ipbs-guarded", "ipbs", "mean"])
async def test_the_blocks_are_those_of_recall(model, tmp_path):
    random = Random(0)
    (feed := tmp_path / "feed").write_text("198.18.0.0/28")
    (tmp_path / "allowlist").write_text("198.18.0.64/28")
    async with open_testnet(["me", "bob"], follow=True, time_unit=5 * DAY) as net:
        await net.link("me", "bob")
        for name, count in (("me", 400), ("bob", 40)):
            await net[name].import_ratings(
                {
                    "subject": random.choice(["198.18.0.%d", "2001:db8:%d::1"])
                    % random.randrange(250),
                    "score": random.choice([0.0, 0.0, 0.4, 0.5, 1.0]),
                    "time": net.now
                    - DAY * (random.choice([-2, -1, 0, 5, 27, 28, 99]) + random.random()),
                    "value": random.choice([None, 0, 5]),
                }
                for _ in range(count)
            )
        me = net["me"]
        await me.add_feed(feed)
        await net.settle()
        rest = Allowlist(tmp_path, (), (), False), await me.peers(), await me.status()
        groups, answers = await me.distrusted(model=model), await me.recall(model=model)
    each = [Distrusted(answer, {}) for answer in answers if answer.verdict == "distrust"]
    found, expected = (
        [replace(block, until=round(block.until, 3)) for block in list_blocks(one, *rest).blocks]
        for one in (groups, each)
    )
    assert found == expected != []
    assert (len(groups) < len(each) / 1.2) == (model != "mean")
