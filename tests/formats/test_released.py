"""What each released format version stored and sent. These files are never made again."""

import json
import shutil
from pathlib import Path

import pytest

from p2pnode import Rating, open_node
from p2pnode.runtime.backup import restore_backup
from p2pnode.runtime.home import Home
from p2pnode_protocol.channel import NoiseChannel
from p2pnode_protocol.evaluations import read_evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Answer, Hello, Query, SyncPage, SyncRequest
from p2pnode_testnet.networks.scripted import dial
from tests.protocol.make_vectors import ALICE, BOB, RATINGS, SEEDS
from tests.support import LOOPBACK, NOW, identity

VERSION_1 = Path(__file__).parent / "1"


@pytest.mark.parametrize("source", ["home", "backup"])
async def test_a_home_opens_whole(tmp_path, source):
    if source == "home":
        shutil.copytree(VERSION_1 / "home", tmp_path, dirs_exist_ok=True)
    else:
        restore_backup(Home(tmp_path), VERSION_1 / "backup")
    async with open_node(tmp_path, LOOPBACK) as node:
        assert node.id == BOB.id
        secret = Rating("ip:203.0.113.7", 0.0, NOW + 1, private=True)
        assert await node.history() == [*RATINGS, secret]
        assert await node.interests() == {"music": 120, "film": 8}
        (peer,) = await node.peers()
        assert (peer.id, peer.name, peer.consult, peer.c) == (ALICE.id, "alice", True, 3)
        assert (peer.p, peer.recent) == pytest.approx((1 / 3, 0.35))
        (synced,) = await node.recall("trent", model="mean")
        assert (synced.trust, synced.witnesses[0].path) == (0.75, (ALICE.id,))
        await node.record("trent", 1.0)  # Its advice was left unsettled.
        assert (await node.peers())[0].c == 4
        async with dial(node, identity("carol")) as carol:
            await carol.send(Query(1, "mallory", (), 0, 9000), SyncRequest(2, 0, 1))
            ((signed, _, _),) = (await carol.receive(Answer)).reports
            assert read_evaluation(signed).ratings == tuple(RATINGS)
            page = await carol.receive(SyncPage)
            subjects = [read_evaluation(report[0]).subject for report in page.reports]
            assert sorted(subjects) == ["mallory", "retracted", "trent"]


@pytest.mark.parametrize("role", ["dialler", "listener"])
def test_a_recorded_exchange_is_understood(role):
    exchange = json.loads((VERSION_1 / "exchange.json").read_text())
    side = exchange[role]
    keys = [bytes.fromhex(side["ephemeral"]), bytes.fromhex(side["static"])]
    channel = NoiseChannel(role == "dialler", lambda _: keys.pop())
    link = Link(Identity(SEEDS[side["name"]]), channel, b"", BOB.id if role == "dialler" else "")
    heard = []
    for part in exchange["stream"]:
        for message in link.receive(bytes.fromhex(part["bytes"])) if part["from"] != role else ():
            heard.append(message)
            if isinstance(message, Hello):
                link.welcome()
    sent = [part["holds"].split(", ")[-1] for part in exchange["stream"] if part["from"] != role]
    assert [type(message).__name__ for message in heard] == sent[1:]
    answers = [message for message in heard if isinstance(message, Answer | SyncPage)]
    assert len(answers) >= 2
    assert all(read_evaluation(a.reports[0][0]).ratings == tuple(RATINGS) for a in answers)
