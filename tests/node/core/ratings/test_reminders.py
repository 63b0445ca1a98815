"""After a restore, a node can still correct and retract all that its peers hold."""

import shutil

import pytest

from p2pnode import open_node
from p2pnode.runtime.backup import restore_backup, write_backup
from p2pnode.runtime.home import Home
from p2pnode_protocol import link
from p2pnode_protocol.messages import Refusal, Remind, Reminder
from p2pnode_testnet import open_testnet
from p2pnode_testnet.networks.scripted import dial
from tests.support import (
    DAY,
    LOOPBACK,
    bad,
    evaluation,
    good,
    held,
    identity,
    link_all,
    numbered,
)

MALLORY = identity("mallory")


@pytest.fixture(params=["restore", "a plain copy"])
def rewind(request, tmp_path):
    """Call it once to keep the user's home, and again to put that back. The user ends stopped."""

    async def rewind(net):
        await net.stop("user")
        home, kept = net.home("user"), tmp_path / "kept"
        if request.param == "restore":
            restore_backup(Home(home), kept) if kept.exists() else write_backup(Home(home), kept)
        elif kept.exists():
            shutil.rmtree(home)
            shutil.copytree(kept, home)
        else:
            shutil.copytree(home, kept)

    return rewind


@pytest.mark.parametrize("follow", [True, False])
@pytest.mark.parametrize("ahead", [0, 365 * DAY])
async def test_what_was_signed_after_the_backup_can_be_corrected(rewind, follow, ahead):
    async def deliver():
        await net.settle()
        for name in () if follow else ("friend", "far"):
            await net[name].sync()

    async with open_testnet(["user", "friend", "far"], "tcp", follow=follow) as net:
        user, lost = net["user"], numbered("s", 70)
        await link_all(net, net.names)
        await user.record("kept", 0.0)
        await rewind(net)
        await net.start("user")
        await net.skew("user", ahead)
        await user.import_ratings(bad(*lost, "kept", time=net.now))
        await deliver()
        await net.skew("user", 0)
        await rewind(net)
        await net.start("user")
        await net.settle()
        assert [rating.subject for rating in await user.history()] == ["kept"]
        await user.record(lost[0], 1.0)
        assert [await user.retract(subject) for subject in (lost[-1], "kept")] == [0, 1]
        await user.record("new", 0.0)
        await deliver()
        for name in ("friend", "far"):
            verdicts = await held(net[name])
            assert [verdicts[s] for s in (lost[0], lost[1], lost[-1], "kept", "new")] == [
                *("trust", "distrust", "unknown", "unknown", "distrust")
            ]


async def test_a_correction_made_before_the_peer_is_back_wins_too_also_over_a_mere_reply(tmp_path):
    async with open_testnet(["user", "friend"], "tcp") as net:
        user, friend, home = net["user"], net["friend"], Home(net.home("user"))
        await net.link("user", "friend")
        write_backup(home, tmp_path / "backup")
        await net.skew("user", 365 * DAY)
        await user.import_ratings(bad("asked", "synced", "untouched", time=net.now))
        await friend.sync()
        await user.record("only asked", 0.0, time=net.now)
        await friend.assess_many(["asked", "only asked"])
        await net.skew("user", 0)
        for name in net:
            await net.stop(name)
        restore_backup(home, tmp_path / "backup")
        await net.start("user")
        await user.import_ratings(good("asked", "only asked"))
        await user.retract("synced")
        await user.record("untouched", 1.0, private=True)
        await net.start("friend")
        await net.settle()
        await friend.sync()
        answers = await friend.assess_many(["asked", "only asked", "synced", "untouched"])
        assert [answer.verdict for answer in answers] == ["trust", "trust", "unknown", "distrust"]


async def test_only_the_nodes_own_signature_reminds_it_and_only_a_peer_is_reminded(tmp_path):
    async with open_node(tmp_path, LOOPBACK, open=True, follow=False) as node:
        async with dial(node, MALLORY, added=False, version=2) as stranger:
            await stranger.receive()
            await stranger.send(Remind(1, b""))
            assert await stranger.receive() == Refusal(1, "not-a-peer")
        async with dial(node, MALLORY, version=2) as peer:
            await peer.send(Reminder(0, None, (evaluation(MALLORY, "x", 0.0).signed, b"junk")))
            await peer.send(Remind(2, b"odd"), Remind(3, b""))
            assert await peer.receive(Refusal) == Refusal(2, "malformed")
            assert (await peer.receive(Remind, Reminder)).evaluations == ()
        counters = (await node.status()).counters
        assert (counters["dropped.wrong-author"], counters["dropped.bad-signature"]) == (1, 1)


async def test_a_second_restore_does_not_sign_an_old_word_over_its_retraction(tmp_path):
    async def restore(name):
        await net.stop("user")
        restore_backup(home, tmp_path / name)
        await net.start("user")
        await net.settle()

    async with open_testnet(["user", "friend", "absent"], "tcp", follow=True) as net:
        home = Home(net.home("user"))
        await link_all(net, ["friend", "user", "absent"])
        await net.stop("absent")
        write_backup(home, tmp_path / "first")
        await restore("first")
        await net["user"].record("x", 0.0)
        write_backup(home, tmp_path / "second")
        await net["user"].retract("x")
        await net.settle()
        await restore("second")
        assert await held(net["friend"]) == {"x": "unknown"}


async def test_what_a_released_peer_holds_can_be_retracted_unreminded(tmp_path, monkeypatch):
    monkeypatch.setattr(link, "VERSIONS", (1,))
    async with open_testnet(["user", "friend"], "tcp", follow=True) as net:
        home = Home(net.home("user"))
        await net.link("user", "friend")
        write_backup(home, tmp_path / "backup")
        await net["user"].record("x", 0.0)
        await net.settle()
        await net.stop("user")
        restore_backup(home, tmp_path / "backup")
        await net.start("user")
        await net["user"].record("secret", 0.0, private=True)
        for subject in ("x", "secret"):
            await net["user"].retract(subject)
        await net.settle()
        assert await held(net["friend"]) == {"x": "unknown"}
