import subprocess
import sys
import time

P2PNODE = [sys.executable, "-m", "p2pnode"]


def mentioning(path):
    """The command lines of living processes that hold this path."""
    lines = subprocess.check_output(["ps", "-Aww", "-o", "args="], text=True).splitlines()
    return [line for line in lines if str(path) in line]


def wait_until(check):
    deadline = time.monotonic() + 60
    while not check():
        assert time.monotonic() < deadline
        time.sleep(0.02)
