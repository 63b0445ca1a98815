"""A wrong clock and a cloned home are named."""

import logging
import shutil

import anyio
import pytest

from p2pnode import open_node
from p2pnode.cli import main
from p2pnode.core.links import connections
from p2pnode_testnet import open_testnet
from tests.support import DAY, LOOPBACK, eventually, link_all


async def printed(capsys, home, *words):
    assert await anyio.to_thread.run_sync(main, ["--home", str(home), *words]) == 0
    return capsys.readouterr().out


async def test_the_node_whose_clock_is_out_blames_itself_and_its_peers_blame_it(network, caplog):
    async with open_testnet(list("abcd"), network) as net:
        await net.skew("a", -3 * DAY)
        await net.skew("d", 600)
        await link_all(net, "bacb", "cd")
        await net.settle()
        assert [peer.clock_offset for peer in await net["a"].peers()] == pytest.approx(
            [3 * DAY] * 2, abs=60
        )
        assert (
            "this machine's clock is wrong: this one is 3 days behind"
            in (await net["a"].status()).warnings[-1]
        )
        (warning,) = (await net["c"].status()).warnings
        assert warning == f"peer 'a' ({net['a'].id[:8]}): its clock is 3 days behind this machine's"
        assert warning in caplog.messages
        assert (await net["d"].status()).warnings == ()


async def test_a_clock_that_is_set_while_linked_is_noticed_on_both_sides(monkeypatch, capsys):
    def shows(is_wrong):
        async def check():
            return [bool((await net[name].status()).warnings) for name in net] == [is_wrong] * 2

        return check

    monkeypatch.setattr(connections, "_SWEEP_SECONDS", 0.02)
    async with open_testnet(list("ab"), "tcp") as net:
        await net.link("a", "b")
        await net.skew("a", 3 * 365 * DAY)
        await eventually(shows(True))
        assert "3 years ahead of the peers'" in await printed(capsys, net.home("a"), "status")
        assert "clock is 3 years behind" in await printed(capsys, net.home("a"), "peer", "list")
        await net.skew("a", 0)
        await eventually(shows(False))


async def test_of_two_copies_the_first_keeps_the_link_and_all_three_nodes_say_so(tmp_path, caplog):
    async def all_are_told():
        return all([(await node.status()).warnings for node in (friend, original, copy)])

    caplog.set_level(logging.INFO, "p2pnode")
    async with open_node(tmp_path / "friend", LOOPBACK) as friend:
        for _ in range(3):  # Restarts are no clones.
            async with open_node(tmp_path / "original") as original:
                await original.join(await friend.invite())
        assert (await friend.status()).warnings == ()
        shutil.copytree(tmp_path / "original", tmp_path / "copy")
        async with open_node(tmp_path / "original") as original:
            await original.reach_peers()
            async with open_node(tmp_path / "copy") as copy:
                await eventually(all_are_told)
                caplog.clear()
                for _ in range(5):
                    (peer,) = await copy.reach_peers()
                    assert (peer.connected, "another copy" in peer.error) == (False, True)
                assert (await original.peers())[0].connected
                assert not [line for line in caplog.messages if line.startswith("linked")]
                assert "two copies of it" in (await friend.peers())[0].warning
                assert "in use elsewhere" in (await original.status()).warnings[-1]


async def test_a_warning_of_a_wrong_clock_does_not_silence_that_of_a_clone(tmp_path, caplog):
    async def is_logged():
        return "two copies of it" in caplog.text

    async with open_testnet(["ahead"], "tcp") as net:
        await net.skew("ahead", 3 * DAY)
        async with open_node(tmp_path / "original") as original:
            await original.join(await net["ahead"].invite())
        shutil.copytree(tmp_path / "original", tmp_path / "copy")
        async with open_node(tmp_path / "original") as original:
            await original.reach_peers()
            async with open_node(tmp_path / "copy"):
                await eventually(is_logged)
        assert "its clock is 3 days behind" in caplog.text
