import asyncio
import contextlib
import dataclasses
import math
import shutil
import sqlite3
import stat
import subprocess
import sys

import anyio
import pytest
import trio

import p2pnode
from p2pnode import open_node
from tests.support import LOOPBACK, credibility, eventually, identity, until_linked


async def introduce(alice, bob):
    await alice.add_peer(bob.address, name="bob")
    await bob.add_peer(alice.address, name="alice")
    await until_linked(alice, bob)


@pytest.mark.parametrize("backend", ["trio", "asyncio"])
def test_everything_survives_a_restart(tmp_path, backend):
    async def main():
        async with open_node(tmp_path / "bob", LOOPBACK) as bob:
            await bob.record("mallory", 0.1)
            await bob.record("trent", 0.9)
            async with open_node(tmp_path / "alice", listen=LOOPBACK) as alice:
                await introduce(alice, bob)
                await alice.set_interests({"music": 120})
                for subject in ("mallory", "trent"):
                    await alice.assess(subject)
                first = await alice.record("mallory", 0.0, categories=["music"], value=5)
            async with open_node(tmp_path / "alice") as again:
                assert again.id == again.address == alice.id
                assert (await again.history(), await again.interests()) == ([first], {"music": 120})
                assert await credibility(again) == {"bob": (2 / 3, 3)}
                await again.record("trent", 0.0)
                assert await credibility(again) == {"bob": (0.5, 4)}
                answer = await again.assess("trent", model="ipbs")  # It waits for the first dial.
                assert (answer.complete, answer.witnesses[0].weight) == (True, 0.25)
                assert (await bob.assess("mallory")).witnesses[0].ratings == (first,)
                with pytest.raises(dataclasses.FrozenInstanceError):
                    answer.trust = 1

    anyio.run(main, backend=backend)


@pytest.mark.parametrize("backend", ["trio", "asyncio"])
def test_errors_are_never_wrapped_and_a_closed_node_says_so(tmp_path, backend):
    async def main():
        with pytest.raises(KeyError):
            async with open_node(tmp_path, LOOPBACK) as node:
                raise KeyError
        with pytest.raises(p2pnode.ClosedError):
            await node.assess("x")
        with pytest.raises(ValueError, match="bad score 2"):
            async with open_node(tmp_path, LOOPBACK) as node:
                await node.record("x", 2)
        with anyio.CancelScope() as scope:
            async with open_node(tmp_path, LOOPBACK) as node:
                await node.record("x", 1)
                scope.cancel()
                await anyio.sleep_forever()
        async with open_node(tmp_path) as node:
            assert len(await node.history()) == 1

    anyio.run(main, backend=backend)


def test_asyncio_can_cancel_the_task_that_holds_a_node(tmp_path):
    async def hold(ready):
        async with open_node(tmp_path, LOOPBACK) as node:
            await asyncio.gather(*(node.record("x", 1) for _ in range(50)))
            ready.set()
            await asyncio.Event().wait()

    async def main():
        ready = asyncio.Event()
        task = asyncio.create_task(hold(ready))
        await ready.wait()
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        async with open_node(tmp_path) as node:
            return await node.history("x")

    assert len(asyncio.run(main())) == 50


async def test_a_bad_argument_is_named_and_changes_nothing(tmp_path):
    async with open_node(tmp_path) as node:
        await node.add_peer(identity("bob").id, "bob")
        before = await node.peers()
        stranger = identity("carol").id
        for call, named in [
            *((node.record("x", bad), repr(bad)) for bad in (1.5, -1, math.nan, "1", True, None)),
            (node.record("", 1), "subject ''"),
            (node.record("x", 1, time=1.7e12), "Unix seconds"),
            (node.record("x", 1, value=-3), "value -3"),
            (node.record("x", 1, categories="music"), "categories 'music'"),
            (node.record("x", 1, aspects={"quality": 5}), "'quality' = 5"),
            (node.assess("x", hops=5), "hops 5"),
            (node.assess("x", timeout=0), "timeout 0"),
            (node.assess("x", model="magic"), "model 'magic'"),
            (node.assess("x", categories=["c" * 65]), "65 bytes"),
            (node.assess("x", categories=map(str, range(17))), "17 categories"),
            (node.set_interests({"music": -1}), "'music' = -1"),
            (node.add_peer("127.0.0.1:7411"), "address '127.0.0.1:7411'"),
            (node.add_peer(node.id), "this node"),
            (node.add_peer(stranger, name="bob"), "already named 'bob'"),
            (node.add_peer(stranger, name="10.0.0.1"), "name '10.0.0.1'"),
            (node.remove_peer(stranger), "not a peer"),
            (node.invite(), "no address"),
            (node.join("hello"), "invitation 'hello'"),
        ]:
            with pytest.raises(ValueError, match=named) as raised:
                await call
            assert isinstance(raised.value, p2pnode.Error)
        assert (await node.history(), await node.interests(), await node.peers()) == (
            [],
            {},
            before,
        )


async def test_settings_override_the_config_and_are_checked_before_anything_is_made(tmp_path):
    with pytest.raises(ValueError, match="unknown setting 'hop': did you mean 'hops'"):
        open_node(tmp_path / "home", hop=2)
    assert not (tmp_path / "home").exists()
    config = tmp_path / "config.toml"
    config.write_text(f"open = true\nlisten = '{LOOPBACK}'\n", encoding="utf-8-sig")
    async with open_node(tmp_path) as node:
        assert ((await node.status()).open, "@127.0.0.1:" in node.address) == (True, True)
    async with open_node(tmp_path, open=False, advertise="node.example:7") as node:
        assert not (await node.status()).open
        assert node.address.endswith("@node.example:7")
    for text, cause in [("hops = 9", "hops = 9"), ("colour = 1", "'colour'"), ("\nhops", "line 2")]:
        config.write_text(text + "\n")
        with pytest.raises(ValueError, match=rf"config\.toml.*{cause}"):
            async with open_node(tmp_path):
                pass


async def test_a_port_or_a_home_in_use_says_so(tmp_path):
    async with open_node(tmp_path / "a", LOOPBACK) as node:
        with pytest.raises(p2pnode.NetworkError, match="already in use"):
            async with open_node(tmp_path / "b", node.address.partition("@")[2]):
                pass
        with pytest.raises(p2pnode.HomeInUseError, match="already in use"):
            async with open_node(tmp_path / "a"):
                pass
        async with open_node(tmp_path / "b") as other:
            assert other.id != node.id


async def test_only_the_owner_can_use_the_home(tmp_path):
    home = tmp_path / ("long" * 40)
    async with open_node(home):
        modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in home.iterdir()}
    assert {"key", "node.db", "control.sock"} <= set(modes)
    assert (set(modes.values()), stat.S_IMODE(home.stat().st_mode)) == ({0o600}, 0o700)
    assert sorted(path.name for path in home.iterdir()) == ["key", "node.db"]


@pytest.mark.parametrize("fault", ["newer", "no key", "other key", "bad key"])
async def test_a_home_that_cannot_be_trusted_is_refused_untouched(tmp_path, fault):
    async with open_node(tmp_path) as node:
        await node.record("x", 1)
    if fault == "newer":
        with contextlib.closing(sqlite3.connect(tmp_path / "node.db")) as database:
            database.execute("PRAGMA user_version = 999")
    elif fault == "no key":
        (tmp_path / "key").unlink()
    else:
        (tmp_path / "key").write_text("11" * 32 if fault == "other key" else "11")
    before = (tmp_path / "node.db").read_bytes()
    causes = {"newer": "newer", "no key": "missing", "other key": "belongs", "bad key": "damaged"}
    with pytest.raises(p2pnode.HomeError, match=causes[fault]):
        async with open_node(tmp_path):
            pass
    assert (tmp_path / "node.db").read_bytes() == before


async def test_the_highest_number_wins_after_a_restore_from_an_old_backup(tmp_path):
    async def heard_from_bob(new_score=None):
        async with open_node(tmp_path / "bob", LOOPBACK) as bob, open_node(tmp_path / "a") as alice:
            if new_score is not None:
                await bob.record("x", new_score)
            await bob.add_peer(alice.id)
            await alice.add_peer(bob.address)
            return [rating.score for rating in (await alice.assess("x")).witnesses[0].ratings]

    assert await heard_from_bob(0.1) == [0.1]
    shutil.copytree(tmp_path / "bob", tmp_path / "backup")
    await heard_from_bob(0.2)
    assert await heard_from_bob(0.3) == [0.1, 0.2, 0.3]
    shutil.copytree(tmp_path / "backup", tmp_path / "bob", dirs_exist_ok=True)
    assert await heard_from_bob() == [0.1, 0.2, 0.3]
    assert await heard_from_bob(0.4) == [0.1, 0.4]


async def test_links_come_back_by_themselves(tmp_path):
    async with open_node(tmp_path / "alice") as alice:
        async with open_node(tmp_path / "bob", LOOPBACK) as bob:
            await introduce(alice, bob)

        async def is_offline():
            return (await alice.peers())[0].error is not None

        await eventually(is_offline)
        async with open_node(tmp_path / "bob", bob.address.partition("@")[2]) as bob:
            await until_linked(alice, bob)
            await bob.remove_peer(alice.id)
            await eventually(is_offline)
            assert await bob.peers() == []


@pytest.mark.parametrize("attempt", range(5))
async def test_crossing_dials_end_in_one_link_and_lose_no_question(tmp_path, attempt):
    async with open_node(tmp_path / "a", LOOPBACK) as a, open_node(tmp_path / "b", LOOPBACK) as b:
        await a.add_peer(b.id)
        await b.add_peer(a.id)
        for node in (a, b):
            await node.record("x", 1)
        answers = []

        async def dial_and_ask(node, other):
            await node.add_peer(other.address)
            answers.append(await node.assess("x"))

        async with trio.open_nursery() as nursery:
            nursery.start_soon(dial_and_ask, a, b)
            nursery.start_soon(dial_and_ask, b, a)
        assert [(answer.complete, len(answer.witnesses)) for answer in answers] == [(True, 1)] * 2

        async def have_one_socket():
            return [len(node._driver._carriers) for node in (a, b)] == [1, 1]

        await eventually(have_one_socket)


async def test_a_peer_with_the_wrong_key_says_so(tmp_path, caplog):
    async with open_node(tmp_path / "a") as a, open_node(tmp_path / "b", LOOPBACK, open=True) as b:
        await a.add_peer(b.address.replace(b.id, identity("another").id))
        (peer,) = await a.reach_peers()
        assert (peer.connected, "wrong key" in peer.error) == (False, True)
        assert "wrong key" in caplog.text


@pytest.mark.parametrize("is_open", [False, True])
async def test_only_an_open_node_answers_a_stranger_and_it_never_asks_one(tmp_path, is_open):
    async with (
        open_node(tmp_path / "a", LOOPBACK, open=is_open) as node,
        open_node(tmp_path / "s") as stranger,
    ):
        await node.record("x", 1)
        await stranger.record("y", 1)
        await stranger.add_peer(node.address)
        answer = await stranger.assess("x")
        assert (len(answer.witnesses), answer.complete) == (is_open, is_open)
        assert ((await node.assess("y")).witnesses, await node.peers()) == ((), [])
        await node.add_peer(stranger.id)
        await stranger.reach_peers()
        assert len((await node.assess("y")).witnesses) == 1


async def test_an_invitation_works_once_also_across_a_restart(tmp_path):
    async with open_node(tmp_path / "a", LOOPBACK) as alice:
        code = await alice.invite(name="bob")
        with pytest.raises(ValueError, match="own"):
            await alice.join(code)
    async with open_node(tmp_path / "b") as bob, open_node(tmp_path / "c") as carol:
        with pytest.raises(p2pnode.NetworkError, match="nothing listens"):
            await bob.join(code)
        async with open_node(tmp_path / "a", alice.address.partition("@")[2]) as alice:
            inviter = await bob.join(code, name="alice")
            assert (inviter.address, inviter.connected) == (alice.address, True)
            with pytest.raises(ValueError, match="used"):
                await carol.join(code)
            assert [(p.id, p.name, p.consult) for p in await alice.peers()] == [
                (bob.id, "bob", True)
            ]
            assert await carol.peers() == []


def test_an_asyncio_program_ends_though_its_node_is_still_running(tmp_path):
    program = f"""
import asyncio, p2pnode
async def hold(ready):
    async with p2pnode.open_node({str(tmp_path)!r}, "{LOOPBACK}") as node:
        while await node.record("x", 1):
            ready.set()
async def main():
    task = asyncio.create_task(hold(ready := asyncio.Event()))
    await ready.wait()
asyncio.run(main())
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (0, b"")
