"""Commands whose standard streams are closed, broken, full or never read."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import pytest

from tests.support import LOOPBACK


@contextlib.contextmanager
def started(home, fault, numbers, *arguments):
    """Run a command with the fault on each of these descriptors."""
    reader, writer = os.pipe()
    if fault == "stalled":
        os.set_blocking(writer, False)
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(writer, bytes(4096))
        os.set_blocking(writer, True)

    def spoil():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        for number in numbers:
            if fault == "closed":
                os.close(number)
            else:
                os.dup2(os.open("/dev/full", os.O_WRONLY) if fault == "full" else writer, number)

    if fault == "full" and not os.path.exists("/dev/full"):
        pytest.skip("this system has no /dev/full")
    with open(reader) as unread, open(writer):
        if fault != "stalled":
            unread.close()
        command = [sys.executable, "-m", "p2pnode", "--home", home, *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, preexec_fn=spoil, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()


@pytest.mark.parametrize(
    ("fault", "numbers", "stop"),
    [
        ("closed", (0, 1, 2), signal.SIGTERM),
        ("broken", (1, 2), signal.SIGHUP),
        ("full", (1, 2), signal.SIGTERM),
        ("stalled", (2,), signal.SIGTERM),
    ],
)
def test_the_daemon_serves_and_stops_cleanly(person, fault, numbers, stop):
    alice, deadline = person("alice"), time.monotonic() + 30
    with started(alice.home, fault, numbers, "run", "--listen", LOOPBACK) as daemon:
        while not (alice.home / "control.sock").exists():
            assert time.monotonic() < deadline and daemon.poll() is None
            time.sleep(0.02)
        if fault != "stalled":  # Where a failure would hang this test.
            assert alice.json("status")["running"]
        daemon.send_signal(stop)
        assert daemon.wait(20) == 0


def test_a_result_that_cannot_be_printed_is_a_failure_but_a_note_is_not(tmp_path):
    with started(tmp_path, "broken", [2], "init") as command:
        assert (command.wait(30), len(command.stdout.read())) == (0, 57)
    with started(tmp_path, "closed", [1], "export") as command:
        assert (command.wait(30), command.stderr.read().count("\n")) == (1, 1)
