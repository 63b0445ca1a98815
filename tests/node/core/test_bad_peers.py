"""A real node on loopback, against a peer that says whatever it likes."""

import anyio
import pytest

from p2pnode import open_node
from p2pnode.core.links import connections
from p2pnode_protocol import limits
from p2pnode_protocol.addresses import parse_address
from p2pnode_protocol.codec import pack
from p2pnode_protocol.interests import sign_interests
from p2pnode_protocol.invitations import read_invitation
from p2pnode_protocol.messages import (
    Answer,
    Goodbye,
    Interests,
    Ping,
    Pong,
    Query,
    Refusal,
    Welcome,
)
from p2pnode_testnet.networks.scripted import dial
from tests.support import LOOPBACK, assess_hearing, evaluation, identity

MALLORY, BOB, WITNESS = map(identity, ["mallory", "bob", "witness"])


@pytest.fixture
async def node(tmp_path):
    async with open_node(tmp_path, LOOPBACK, model="ipbs") as node:
        yield node


async def counters(node, prefix):
    counted = (await node.status()).counters
    return {name: count for name, count in counted.items() if name.startswith(prefix)}


async def test_forged_altered_and_misplaced_evaluations_are_dropped_and_counted(node):
    now = (await node.record("clock", 1)).time
    true = evaluation(WITNESS, "x", 0.25, time=now).signed
    altered = true.replace(pack(0.25), pack(1.0))
    forged = true[:32] + evaluation(MALLORY, "x", 1.0, time=now).signed[32:]
    misplaced = evaluation(WITNESS, "y", 1.0, time=now).signed
    async with dial(node, MALLORY) as mallory:
        reports = [(signed, (WITNESS.id,), 99.0) for signed in (altered, forged, misplaced, true)]
        answer = await assess_hearing(node, mallory, "x", reports)
    assert (answer.trust, [witness.weight for witness in answer.witnesses]) == (0.25, [0.5])
    assert await counters(node, "dropped") == {
        "dropped.bad-signature": 2,
        "dropped.wrong-subject": 1,
    }


async def test_an_old_copy_cannot_outlive_a_retraction(node):
    praise = evaluation(WITNESS, "x", 1.0, time=(await node.record("clock", 1)).time)
    retraction = evaluation(WITNESS, "x", previous=praise)
    async with dial(node, MALLORY) as mallory:
        verdicts = [
            (await assess_hearing(node, mallory, "x", [(said.signed, (WITNESS.id,), 1.0)])).verdict
            for said in (praise, retraction, praise)
        ]
    assert verdicts == ["trust", "unknown", "unknown"]


@pytest.mark.parametrize(
    ("broken", "reason"),
    [
        (b"\0\0\0\1\xc1", "malformed"),
        (b"\xff\xff\xff\xff", "too-large"),
        (Query(1, "x" * 257, (), 0, 1), "malformed"),
        (Answer(1, True, ((),) * 65), "malformed"),
        (Interests(sign_interests(BOB, {"a": 1})), "wrong-author"),
        (Welcome(1, b"", b""), "out-of-turn"),
    ],
)
async def test_a_broken_frame_ends_that_link_only(node, broken, reason):
    async with dial(node, BOB) as bob, dial(node, MALLORY) as mallory:
        await mallory.send(broken)
        assert await mallory.receive(Goodbye) == Goodbye(reason)
        assert await mallory.receive() is None
        await bob.send(b"\0\0\0\2\x91\x63", Ping(5))  # The first is of a type unknown as yet.
        assert await bob.receive(Pong) == Pong(5)
    assert await counters(node, "closed") == {f"closed.{reason}": 1}


async def test_a_stranger_learns_nothing_not_even_the_id(node):
    await node.record("x", 1)
    async with dial(node, MALLORY, added=False) as stranger:
        assert [await stranger.receive(), await stranger.receive()] == [Goodbye("not-a-peer"), None]
    assert await counters(node, "refused") == {"refused.not-a-peer": 1}


async def test_the_inviter_holds_a_guest_to_the_expiry_and_the_secret(node):
    secret = read_invitation(await node.invite(valid_for=0.001)).secret
    await anyio.sleep(1.01)
    for given in (secret, bytes(16)):
        async with dial(node, MALLORY, added=False, secret=given) as guest:
            assert await guest.receive() == Goodbye("bad-invitation")
    assert await node.peers() == []


async def test_a_refusal_marks_the_answer_incomplete(node):
    async def refuse():
        await bob.send(Refusal((await bob.receive(Query)).number, "rate"))

    async with dial(node, BOB) as bob, anyio.create_task_group() as tasks:
        tasks.start_soon(refuse)
        assert [gap.reason for gap in (await node.assess("x")).gaps] == ["refused"]


async def test_each_level_gives_the_next_less_time_and_does_not_name_the_asker(node):
    async with dial(node, BOB) as bob, dial(node, MALLORY) as mallory:
        await mallory.send(Query(7, "x", ("music",), 3, 200))
        forwarded = await bob.receive(Query)
        assert forwarded[1:4] == ("x", ("music",), 2)
        assert 0 < forwarded.milliseconds <= 150
        assert await mallory.receive(Answer) == Answer(7, False, ())


@pytest.mark.parametrize(
    ("each", "reason"),
    [(32, "in-flight"), (0.75, "forwarding")],
)
async def test_a_peer_has_only_so_much_work_done_for_it(node, monkeypatch, each, reason):
    monkeypatch.setattr(limits, "QUERIES_IN_FLIGHT", [3 if each > 1 else 4] * 4)
    monkeypatch.setattr(limits, "FORWARDED_EACH", each)
    async with dial(node, BOB) as bob, dial(node, MALLORY) as mallory:
        await mallory.send(*(Query(number, "x", (), 2, 50_000) for number in range(4)))
        assert await mallory.receive(Refusal) == Refusal(3, reason)
        await bob.send(Query(1, "x", (), 0, 1000), Query(2, "x", (), limits.HOPS, 1000))
        assert await bob.receive(Answer) == Answer(1, True, ())
        assert await bob.receive(Refusal) == Refusal(2, "hops")
    assert await counters(node, "refused") == {f"refused.{reason}": 1, "refused.hops": 1}


async def test_queries_past_the_rate_are_refused(node, monkeypatch):
    monkeypatch.setattr(limits, "QUERIES_PER_SECOND", 3)
    async with dial(node, MALLORY) as mallory:
        await mallory.send(*(Query(number, "x", (), 0, 1000) for number in range(4)))
        replies = [await mallory.receive(Answer, Refusal) for _ in range(4)]
    assert replies[2:] == [Answer(2, True, ()), Refusal(3, "rate")]


async def test_idle_handshakes_give_way_to_new_ones(node, monkeypatch):
    monkeypatch.setattr(limits, "HANDSHAKES", 1)
    async with await anyio.connect_tcp(*parse_address(node.address)[1]) as idler:
        async with dial(node, BOB):
            assert (await node.status()).connected == 1
        with pytest.raises(anyio.EndOfStream):
            await idler.receive()


async def test_a_silent_link_is_pinged_and_then_ended(node, monkeypatch):
    monkeypatch.setattr(connections, "_SWEEP_SECONDS", 0.02)
    monkeypatch.setattr(limits, "QUIET_SECONDS", 0.0)
    async with dial(node, MALLORY) as mallory:
        assert await mallory.receive(Ping) == Ping(0)
        monkeypatch.setattr(limits, "DEAD_SECONDS", 0.0)
        assert await mallory.receive(Goodbye) == Goodbye("timeout")
