import json
import logging

import anyio
import httpx
import pytest

from p2pnode.cli import main
from p2pnode.http import serve_http
from p2pnode_testnet import open_testnet
from tests.support import (
    LOOPBACK,
    bad,
    link_all,
)


def addresses(network, count):
    return [f"198.{network}.0.{number}" for number in range(count)]


@pytest.fixture
async def net():
    names = ["me", "friend", "other", "m", "sybil"]
    async with open_testnet(
        names, "tcp", follow=True, block_budget=5, relayed_block_budget=2
    ) as net:
        await link_all(net, ["me", "friend", "m", "other", "me"], ["m", "sybil"])
        await net["friend"].import_ratings(bad(*addresses(18, 8), *addresses(18, 8)[6:]))
        for name in ("m", "sybil"):  # It is behind both friends, and is still one source.
            await net[name].import_ratings(bad(*addresses(19, 9)))
        for name in ("friend", "other"):
            await net[name].import_ratings(bad(*addresses(20, 7)))
        await net["me"].import_ratings(bad(*addresses(21, 7)))
        await net.settle()
        yield net


def check(listed, said):
    counts = [sum(f"198.{network}." in one for one in listed) for network in range(18, 22)]
    assert counts == [5, 2, 7, 7]
    assert set(addresses(18, 8)[6:]) < set(listed)
    assert "8 blocks rest on friend's word alone" in said
    assert "9 blocks rest on what lies behind" in said


async def test_each_source_has_a_budget_on_the_command_line(net, capsys):
    arguments = ["--home", str(net.home("me")), "blocklist", "--json"]
    assert await anyio.to_thread.run_sync(main, arguments) == 0
    out, err = capsys.readouterr()
    check([block["first"] for block in json.loads(out)], err)
    assert "Spared" not in err


async def test_and_over_http(net, caplog):
    home = net.home("me")
    async with (
        serve_http(home, net["me"], LOOPBACK) as url,
        httpx.AsyncClient(trust_env=False) as http,
    ):
        token = (home / "blocklist-token").read_text().strip()
        with caplog.at_level(logging.WARNING):
            response = await http.get(f"{url}/v1/blocklist.cidr", params={"token": token})
    check([line.removesuffix("/32") for line in response.text.split()], caplog.text)
