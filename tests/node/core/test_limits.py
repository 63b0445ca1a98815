"""Each fixed limit, just inside and just past. Those on sizes of frames are with the protocol."""

import contextlib
import resource
import signal

import pytest

from p2pnode import HomeError, InputError, open_node
from p2pnode.core import Context
from p2pnode_protocol import limits
from p2pnode_protocol.codec import pack
from p2pnode_protocol.errors import ProtocolError
from p2pnode_protocol.evaluations import read_evaluation
from p2pnode_protocol.identity import Purpose
from p2pnode_protocol.messages import (
    Answer,
    DigestPage,
    Goodbye,
    Ping,
    Pong,
    Query,
    Refusal,
    Subscribe,
    SyncPage,
    SyncRequest,
    Welcome,
    decode_message,
    encode_frame,
)
from p2pnode_testnet import open_testnet
from p2pnode_testnet.networks.scripted import dial
from tests.support import LOOPBACK, evaluation, eventually, identity

MALLORY, BOB = identity("mallory"), identity("bob")
LARGE = {"subject": "large", "score": 1, "categories": [letter * 60 for letter in "abc"]}


def names(count):
    return tuple(map(str, range(count)))


@pytest.mark.parametrize(
    ("limit", "call"),
    [
        (4, lambda node, n: node.assess("x", hops=n)),
        (4, lambda node, n: node.sync(hops=n)),
        (256, lambda node, n: node.record("é" * 100 + "s" * (n - 200), 1)),
        (64, lambda node, n: node.assess("x", categories=["é" + "c" * (n - 2)])),
        (16, lambda node, n: node.assess("x", categories=names(n))),
        (256, lambda node, n: node.set_interests(dict.fromkeys(names(n), 1))),
    ],
)
async def test_a_callers_limits(limit, call):
    async with open_testnet(1) as net:
        await call(net[0], limit)
        with pytest.raises(InputError, match=str(limit)):
            await call(net[0], limit + 1)


@pytest.mark.parametrize(
    ("limit", "call"),
    [(1024, lambda node, n: node.add_peer(identity(n).id)), (256, lambda node, n: node.invite())],
)
async def test_peers_and_invitations(limit, call):
    async with open_testnet(1) as net:
        for number in range(limit):
            await call(net[0], number)
        with pytest.raises(InputError, match=str(limit)):
            await call(net[0], limit)


@pytest.mark.parametrize(
    ("limit", "make"),
    [
        (256, lambda n: Query(1, "s" * n, (), 0, 1)),
        (64, lambda n: Query(1, "x", ("c" * n,), 0, 1)),
        (16, lambda n: Query(1, "x", names(n), 0, 1)),
        (64, lambda n: Answer(1, True, ((),) * n)),
        (64, lambda n: SyncPage(1, 1, True, ((),) * n)),
        (65_536, lambda n: DigestPage(True, True, bytes(4 * n))),
    ],
)
def test_a_peers_limits(limit, make):
    assert decode_message(encode_frame(make(limit))[4:]) == make(limit)
    with pytest.raises(ProtocolError):
        decode_message(encode_frame(make(limit + 1))[4:])


def test_an_evaluations_size():
    def padded(size):
        empty = len(MALLORY.sign(Purpose.EVALUATION, pack(("x", 1, (), bytes(256))))) - 256
        return MALLORY.sign(Purpose.EVALUATION, pack(("x", 1, (), bytes(size - empty))))

    assert len(read_evaluation(padded(15 * 1024)).signed) == 15 * 1024
    with pytest.raises(ProtocolError, match="too-large"):
        read_evaluation(padded(15 * 1024 + 1))


async def test_an_open_nodes_strangers_are_counted_and_get_no_digest_until_added(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(limits, "STRANGERS", 1)
    async with open_node(tmp_path, LOOPBACK, open=True) as node:
        await node.record("x", 1)
        async with dial(node, BOB, added=False) as first:
            assert isinstance(await first.receive(), Welcome)
            await first.send(Subscribe(), Ping(1))
            assert await first.receive(DigestPage, Pong) == Pong(1)
            async with dial(node, MALLORY, added=False) as second:
                assert await second.receive() == Goodbye("busy")
            await node.add_peer(BOB.id)
            assert (await first.receive(DigestPage)).last


async def test_a_peer_that_never_reads_is_refused_and_then_cut_off(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "QUERIES_PER_SECOND", 10**9)
    async with open_node(tmp_path, LOOPBACK) as node:
        await node.import_ratings([LARGE] * 64)

        async def has_counted(name):
            await mallory.send(encode_frame(Query(2**62, "large", (), 0, 1)) * 300)
            return name in (await node.status()).counters

        async with dial(node, MALLORY) as mallory, dial(node, BOB) as bob:
            await eventually(lambda: has_counted("refused.backlog"))
            assert (await node.status()).connected == 2
            monkeypatch.setattr(limits, "QUEUED_BYTES", limits.BUSY_BYTES)
            await eventually(lambda: has_counted("closed.not-reading"))
            await bob.send(Query(1, "large", (), 0, 1000))
            assert len((await bob.receive(Answer)).reports) == 1


async def test_sync_requests_in_flight(tmp_path):
    async with open_node(tmp_path, LOOPBACK) as node, dial(node, MALLORY) as mallory:
        await mallory.send(*(SyncRequest(number, 0, 1) for number in range(3)))
        replies = [await mallory.receive(SyncPage, Refusal) for _ in range(3)]
    assert replies == [
        Refusal(2, "in-flight"),
        SyncPage(0, 0, False, ()),
        SyncPage(1, 0, False, ()),
    ]


async def test_answers_that_wait_for_a_slow_branch_are_bounded_for_each_asker(monkeypatch):
    async with open_testnet(["a", "f", "quick", "slow"]) as net:
        for a, b in (("a", "f"), ("f", "quick"), ("f", "slow")):
            await net.link(a, b)
        for subject in "xyz":
            await net["quick"].record(subject, 1.0)
        await net.shape("f", "slow", delay=0.1)
        monkeypatch.setattr(limits, "HELD_BYTES", 2 * len(evaluation(BOB, "x", 1.0).signed))
        for asker, last in (("a", False), ("f", True), ("a", False)):
            answers = await net[asker].assess_many(list("xyz"))
            assert [answer.complete for answer in answers] == [True, True, last]


async def test_what_a_peer_has_us_forward_leaves_room_for_our_own_questions(tmp_path):
    async with open_node(tmp_path / "f", LOOPBACK) as f, open_node(tmp_path / "h", LOOPBACK) as h:
        await f.join(await h.invite())
        await h.record("x", 0.0)
        async with dial(f, MALLORY) as loud, dial(h, MALLORY):  # It never answers h.
            for hops in (3, 2):
                room = limits.QUERIES_IN_FLIGHT[hops]
                await loud.send(*(Query(n, "y", (), hops, 60_000) for n in range(room + 1)))
                assert await loud.receive(Refusal) == Refusal(room, "in-flight")
            await f.add_peer(MALLORY.id, consult=False)
            assert (await f.assess("x", model="ipbs", timeout=60)).verdict == "distrust"
            assert "refused.in-flight" not in (await h.status()).counters


async def test_nothing_is_forwarded_without_time_or_to_a_congested_link(tmp_path, monkeypatch):
    async with open_node(tmp_path, LOOPBACK) as node, dial(node, BOB), dial(node, MALLORY) as loud:
        for milliseconds, congested in ((0, limits.CONGESTED_BYTES), (60_000, -1)):
            monkeypatch.setattr(limits, "CONGESTED_BYTES", congested)
            await loud.send(Query(1, "x", (), 2, milliseconds))
            assert await loud.receive(Answer) == Answer(1, False, ())
        assert "queries.sent" not in (await node.status()).counters


def test_cancelled_timers_do_not_pile_up_behind_a_live_one():
    io = Context(None)
    io.after(1, print)
    for _ in range(10_000):
        io.cancel(io.after(60, print))
    assert (len(io._timers) < 300, io.next_deadline()) == (True, 1)


@contextlib.contextmanager
def no_file_may_grow_past(size):
    """Writes fail as on a full disk, with no need for root."""
    usual, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        signal.signal(signal.SIGXFSZ, handler)


async def test_a_full_disk_gives_a_clear_error_and_loses_nothing(tmp_path):
    async with open_node(tmp_path / "b", LOOPBACK) as bob, open_node(tmp_path / "a") as alice:
        await alice.join(await bob.invite())
        for subject in "xy":
            await bob.record(subject, 0.9)
        kept = await alice.record("kept", 1.0)
        await alice.assess("x")
        with no_file_may_grow_past((tmp_path / "a" / "node.db-wal").stat().st_size):
            with pytest.raises(HomeError, match=r"nothing was changed.*free space"):
                await alice.record("x", 1.0)
            assert (await alice.history(), (await alice.peers())[0].c) == ([kept], 2)
            assert (await alice.assess("y")).verdict == "trust"
        assert (await bob.assess("x")).witnesses == ()
        later = await alice.record("x", 1.0)
    async with open_node(tmp_path / "a") as alice:
        assert (await alice.history(), (await alice.peers())[0].c) == ([kept, later], 3)
