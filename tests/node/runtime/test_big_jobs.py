import contextlib
import gc
import json
import threading
from random import Random

import anyio
import pytest

from p2pnode import blocking
from p2pnode.cli import main, progress
from p2pnode.core.queries import publisher
from p2pnode.core.work import start
from p2pnode.runtime.big_jobs import big_job
from p2pnode.store.memory import MemoryStore
from p2pnode.store.sqlite import SqliteStore
from p2pnode_protocol import limits
from p2pnode_testnet import open_testnet
from tests.node.core.whole_core import WholeCore
from tests.support import DAY, bad, good, held, identity, numbered


@pytest.fixture
def hold_up(monkeypatch):
    """Make a method of the store wait until it is let go."""

    def hold_up(name):
        def waiting(*arguments):
            begun.set()
            assert may_go.wait(60)
            return method(*arguments)

        method, begun, may_go = getattr(SqliteStore, name), threading.Event(), threading.Event()
        monkeypatch.setattr(SqliteStore, name, waiting)
        return begun, may_go

    monkeypatch.setattr(limits, "MANY_CHANGES", 4)
    return hold_up


@pytest.mark.parametrize("job", ["add_rating", "ratings", "subjects"])
async def test_peers_and_status_are_answered_during_a_big_job(hold_up, job):
    async with open_testnet(["busy", "peer"], "tcp") as net, anyio.create_task_group() as tasks:
        busy, peer = net["busy"], net["peer"]
        await busy.import_ratings(good(*numbered("s", 9)))
        await net.link("peer", "busy")
        begun, may_go = hold_up(job)
        calls = {
            "add_rating": lambda: busy.import_ratings(bad(*numbered("s", 20) * 3)),
            "ratings": busy.history,
            "subjects": busy.recall,
        }
        tasks.start_soon(calls[job])
        await anyio.to_thread.run_sync(begun.wait)
        try:
            with anyio.fail_after(30):
                assert (await peer.assess("s00000", timeout=60)).verdict == "trust"
                assert (await busy.status()).ratings == 9
                assert (await peer.sync()).changed == 9
        finally:
            may_go.set()


async def test_after_a_big_import_nothing_old_is_left_in_memory(network, monkeypatch):
    monkeypatch.setattr(limits, "MANY_CHANGES", 4)
    async with open_testnet(["busy", "peer"], network, follow=True) as net:
        busy, peer = net["busy"], net["peer"]
        await net.link("peer", "busy")
        await busy.record("s00000", 1.0)
        assert (await busy.assess("s00000")).verdict == "trust"
        await busy.import_ratings(bad(*numbered("s", 9) * 3, "10.0.0.1"))
        await net.settle()
        assert (await busy.assess("s00000")).verdict == "distrust"
        for subject in ("s00000", "s00008"):
            assert (await peer.assess(subject, hops=1, model="ipbs")).verdict == "distrust"
        assert await held(peer) == dict.fromkeys(numbered("s", 9), "distrust")


@pytest.mark.parametrize("is_running", [True, False])
def test_a_long_import_shows_how_far_it_is(hold_up, monkeypatch, tmp_path, is_running):
    def note(line):
        lines.append(line)
        if begun.is_set():
            may_go.set()

    lines, (begun, may_go) = [], hold_up("put_evaluation")
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)
    monkeypatch.setattr(progress, "note", lambda line: "67%" in line and note(line))
    (file := tmp_path / "in.csv").write_text("subject,score\n" + "a,1\nb,1\nc,0\n" * 2)
    with blocking.open_node(tmp_path / "home") if is_running else contextlib.nullcontext():
        assert main(["--home", str(tmp_path / "home"), "import", str(file)]) == 0
    assert lines[0].startswith("Importing: 67%, ")


async def test_a_question_reads_few_expired_ratings_unless_its_model_counts_them(network):
    async with open_testnet(["me"], network) as net:
        me = net["me"]
        await me.import_ratings(bad(*"x" * 300, time=net.now - 200 * DAY) + good(*"x" * 70))
        answer = await me.assess("x")
        assert (len(answer.own), answer.verdict) == (70 + 64, "trust")
        assert (await me.assess("x", model="mean")).trust == pytest.approx(70 / 370)
        await me.record("x", 1.0, time=0)
        await me.assess("x")
        await net.skew("me", -190 * DAY)  # They count again.
        assert len((await me.assess("x")).own) == 301


async def test_a_read_that_is_asked_for_together_with_a_big_job_goes_past_it(hold_up):
    async with open_testnet(["busy"], "tcp") as net, anyio.create_task_group() as tasks:
        first_begun, first_may_go = hold_up("ratings")
        _, may_go = hold_up("add_rating")
        tasks.start_soon(net["busy"].history, "short")
        await anyio.to_thread.run_sync(first_begun.wait)
        tasks.start_soon(net["busy"].import_ratings, bad(*numbered("s", 20)))
        tasks.start_soon(let_go_once_all_wait, first_may_go)
        try:
            with anyio.fail_after(30):
                assert (await net["busy"].status()).ratings == 0
        finally:
            may_go.set()


async def let_go_once_all_wait(may_go):
    await anyio.wait_all_tasks_blocked()
    may_go.set()


def test_a_large_import_lets_the_driver_work_between_its_digest_pages(monkeypatch):
    monkeypatch.setattr(limits, "MANY_CHANGES", 4)
    monkeypatch.setattr(publisher, "_MARKS_AT_ONCE", 2)
    alice = WholeCore(identity("alice"), Random(0), MemoryStore())
    imported, turns = start(alice.core.import_ratings(bad(*numbered("s", 10)))), 0
    alice.run_jobs()
    while not imported.is_done:
        alice.io.clock, turns = alice.io.next_deadline(), turns + 1
        alice.io.run_timers()
    assert (imported.result(), turns) == (10, 5)


def test_full_collections_wait_for_the_last_big_job():
    usual = gc.get_threshold()
    with big_job():
        with big_job():
            pass
        assert gc.get_threshold()[2] > 10**6
    assert gc.get_threshold() == usual


def test_a_long_result_crosses_the_control_socket_whole(tmp_path, capsys):
    with blocking.open_node(tmp_path) as node:
        node.import_ratings(good(*numbered("s", 2001)))
        assert main(["--home", str(tmp_path), "history", "--json"]) == 0
    assert [one["subject"] for one in json.loads(capsys.readouterr().out)] == numbered("s", 2001)
