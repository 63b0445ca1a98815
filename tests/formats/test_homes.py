"""A home and a backup that the released code has just made open whole today."""

import contextlib
import shutil
import socket
import sqlite3
from types import SimpleNamespace

import pytest

from tests.formats.promises import broken
from tests.formats.test_peers import DETAILS, ask, heard, pull, sent, soon
from tests.formats.versions import TODAY

PEER = ["id", "name", "address", "consult", "p", "c", "recent"]


def contents(node):
    return {
        "id": node.id,
        "interests": node.interests(),
        "history": dict(enumerate(node.history())),
        "ratings": node.status()["ratings"],
        "peers": {peer["id"]: {field: peer[field] for field in PEER} for peer in node.peers()},
        "open": node.status()["open"],
        "held": {answer["subject"]: heard(answer) for answer in node.recall()},
    }


def live(bob, alice, carol, dave):
    """Bob consults Alice, who consults Carol. Dave copies Bob, who does not ask him."""
    bob.set_interests({"music": 120, "film": 8})
    bob.join(alice.invite(), name="alice")
    alice.join(carol.invite())
    bob.add_peer(dave.id, "dave", consult=False)
    dave.add_peer(bob.address)
    for subject in ("settled", "unsettled"):
        told = {(alice.id,): sent([alice.record(subject, 1.0)])}
        soon(lambda: ask(bob, subject), told)  # noqa: B023
    bob.record("settled", 0.0, **DETAILS)
    bob.record("secret", 0.0, private=True)
    bob.record("203.0.113.7", 0.0)
    bob.record("retracted", 0.0)
    carol.record("far", 0.25, **DETAILS)
    alice.sync(2)
    assert list(pull(bob, "far")) == [(alice.id, carol.id)]
    dave.reach_peers(20)
    assert list(pull(dave, "retracted")) == [(bob.id,)]
    bob.retract("retracted")


@pytest.fixture(scope="module")
def made(released, tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("made"), ["bob", "alice", "carol", "dave"]
    (folder / "bob").mkdir()
    (folder / "bob" / "config.toml").write_text("open = true\n")
    (folder / "bob" / "allowlist").write_text("198.51.100.0/24\n")
    with contextlib.ExitStack() as stack:
        bob, *others = nodes = [stack.enter_context(released.node(folder / one)) for one in names]
        live(bob, *others)
        bob.record("198.51.100.1", 0.0)
        before = contents(bob)
        released.command(folder / "bob", "backup", folder / "backup")
        # What a kill leaves: the latest commits are only in the write-ahead log.
        shutil.copytree(folder / "bob", folder / "killed", ignore=shutil.ignore_patterns("*.sock"))
    with contextlib.ExitStack() as stack:
        for node in nodes:  # The homes still dial these ports, so nobody else may get them.
            held = stack.enter_context(socket.socket())
            held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            held.bind(("127.0.0.1", int(node.address.rpartition(":")[2])))
        yield SimpleNamespace(folder=folder, contents=before, alice=others[0].id)


def check_whole(made, released, start, tmp_path):
    bob = start(TODAY, "bob")
    assert list(broken(made.contents, contents(bob))) == []
    assert len(bob.peers()) == len(made.contents["peers"])

    bob.record("unsettled", 1.0)
    assert contents(bob)["peers"][made.alice]["c"] > made.contents["peers"][made.alice]["c"]

    # Dave was away for the retraction and the upgrade, and goes on from where he stopped.
    shutil.copytree(made.folder / "dave", tmp_path / "dave")
    dave = start(released, "dave")
    assert heard(*dave.recall("retracted"))
    dave.add_peer(bob.address)
    assert dave.reach_peers(20)[0]["connected"]
    assert pull(dave, "retracted") == {}
    assert heard(*dave.recall("198.51.100.1")) == {(bob.id,): sent(bob.history("198.51.100.1"))}
    assert ask(dave, "203.0.113.7") == {(bob.id,): sent(bob.history("203.0.113.7"))}
    assert heard(dave.assess("secret"), *dave.recall("secret")) == {}


@pytest.mark.parametrize("source", ["bob", "killed", "backup"], ids=["home", "killed", "backup"])
def test_it_opens_whole(made, released, start, tmp_path, source):
    if source == "backup":
        TODAY.command(tmp_path / "bob", "restore", made.folder / "backup")
    else:
        shutil.copytree(made.folder / source, tmp_path / "bob")
    check_whole(made, released, start, tmp_path)
    listed = TODAY.run("p2pnode", "--home", tmp_path / "bob", "blocklist", "--format", "cidr")
    assert ("203.0.113.7" in listed, "198.51.100.1" in listed) == (True, False)


@pytest.mark.slow
def test_an_invitation_outlives_the_upgrade(released, start, tmp_path):
    with released.daemon(tmp_path / "host") as host:
        code = released.command(tmp_path / "host", "invite")["code"]
    with TODAY.daemon(tmp_path / "host", host["address"].rpartition("@")[2]):
        assert start(released, "guest").join(code)["id"] == host["id"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "loss",
    [
        "DELETE FROM advice",
        "DELETE FROM synced WHERE subject = 'far'",
        "DELETE FROM evaluations WHERE subject = 'retracted'",
        "UPDATE ratings SET private = 0",
        "UPDATE ratings SET aspects = NULL",
        "UPDATE peers SET consult = 1",
        "UPDATE peers SET p = 0.5",
    ],
)
def test_a_loss_is_noticed(made, released, start, tmp_path, loss):
    shutil.copytree(made.folder / "bob", tmp_path / "bob")
    with contextlib.closing(sqlite3.connect(tmp_path / "bob" / "node.db")) as database, database:
        assert database.execute(loss).rowcount
    with pytest.raises(AssertionError):
        check_whole(made, released, start, tmp_path)
