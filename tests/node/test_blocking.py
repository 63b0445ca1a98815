import inspect
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import p2pnode
from p2pnode import blocking
from tests.support import LOOPBACK, identity


def test_every_call_of_the_node_is_there_with_the_same_arguments():
    public = [name for name in vars(p2pnode.Node) if not name.startswith("_")]
    assert "assess" in public
    assert [name for name in public if not hasattr(blocking.Node, name)] == []
    for name in public:
        if callable(call := getattr(p2pnode.Node, name)):
            mirror = getattr(blocking.Node, name)
            assert not inspect.iscoroutinefunction(mirror)
            assert inspect.signature(mirror).parameters == inspect.signature(call).parameters


def test_many_threads_record_and_ask_at_once(tmp_path):
    with (
        blocking.open_node(tmp_path / "alice", LOOPBACK) as alice,
        blocking.open_node(tmp_path / "bob") as bob,
        ThreadPoolExecutor(8) as threads,
    ):
        subjects = [f"subject {number}" for number in range(64)]
        list(threads.map(lambda subject: alice.record(subject, 0.0), subjects))
        bob.join(alice.invite())
        answers = list(threads.map(bob.assess, subjects))
        assert [(one.subject, one.verdict) for one in answers] == [
            (s, "distrust") for s in subjects
        ]
        assert [one.subject for one in bob.assess_many(subjects)] == subjects


def test_changes_are_an_iterator_that_starts_at_once_and_ends_with_the_node(tmp_path):
    with ThreadPoolExecutor(1) as thread:
        with blocking.open_node(tmp_path) as node:
            changes = node.verdict_changes()
            node.record("mallory", 0.0)
            assert next(changes).verdict == "distrust"
            node.retract("mallory")
            assert next(changes).verdict == "unknown"
            rest = thread.submit(list, changes)
        assert rest.result(20) == []


def test_errors_arrive_plain_and_a_closed_node_says_so(tmp_path):
    before = set(threading.enumerate())
    with pytest.raises(ValueError, match="unknown setting"):
        blocking.open_node(tmp_path, hop=2)
    with pytest.raises(KeyboardInterrupt), blocking.open_node(tmp_path) as node:
        with pytest.raises(ValueError, match="bad score"):
            node.record("mallory", 2)
        with pytest.raises(TypeError):
            node.record("mallory")
        with pytest.raises(p2pnode.HomeInUseError), blocking.open_node(tmp_path):
            pass
        node.record("mallory", 0.0)
        raise KeyboardInterrupt
    with pytest.raises(p2pnode.ClosedError):
        node.history()
    with blocking.open_node(tmp_path) as again:
        assert (again.id, len(again.history())) == (node.id, 1)
    for thread in set(threading.enumerate()) - before:
        thread.join(20)
        assert not thread.is_alive()


def test_calls_that_race_with_closing_succeed_or_raise_closed(tmp_path):
    def until_closed(node, started):
        with pytest.raises(p2pnode.ClosedError):
            while True:
                node.assess("mallory")
                started.set()

    with ThreadPoolExecutor(4) as threads:
        with blocking.open_node(tmp_path) as node:
            node.add_peer(identity("absent").id)
            started = threading.Event()
            callers = [threads.submit(until_closed, node, started) for _ in range(4)]
            assert started.wait(20)
        for caller in callers:
            caller.result(20)


def test_it_prints_nothing_and_leaves_signals_to_the_program(tmp_path):
    script = """if True:
        import signal, sys
        from p2pnode import blocking
        handlers = [signal.getsignal(number) for number in signal.valid_signals()]
        with blocking.open_node(sys.argv[1], "127.0.0.1:0") as node:
            assert handlers == [signal.getsignal(number) for number in signal.valid_signals()]
            try:
                print("ready", flush=True)
                next(node.verdict_changes())
            except KeyboardInterrupt:
                print(node.assess("mallory").verdict)
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path],
        **pipes,
    ) as program:
        assert program.stdout.readline() == "ready\n"
        program.send_signal(signal.SIGINT)
        assert program.communicate(timeout=30) == ("unknown\n", "")
