"""Doing what a guide says, as its readers would: each with a shell and a home folder of their own.

In a `console` block, each line under a command must be found in what it prints. `…` is any text.
"""

import contextlib
import os
import re
import subprocess
import sys
import time
from pathlib import Path

from tests.support import ROOT

_STEP = re.compile(r"^(\w*)\$ (.*)\n((?:(?!\w*\$ ).*\n)*)", re.MULTILINE)
_LOOKS = ("p2pnode ask", "p2pnode heard", "p2pnode status", " list")  # These may be repeated.


def steps(guide):
    text = (ROOT / "docs" / "guides" / guide).read_text()
    return [
        (who or "you", command, expected.splitlines())
        for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL)
        for who, command, expected in _STEP.findall(block)
    ]


def follow(guide, folder, machines=None, typed=""):
    """`machines` has the words that run a command on each person's machine."""
    code = ""
    with contextlib.ExitStack() as stack:
        for who, command, expected in steps(guide):
            (home := folder / who).mkdir(exist_ok=True)
            path = os.pathsep.join(
                [str(folder), str(Path(sys.executable).parent), os.environ["PATH"]]
            )
            environment = {
                k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "P2PNODE"))
            }
            place = {
                "cwd": home,
                "env": environment | {"HOME": str(home), "PATH": path},
                "text": True,
            }
            shell, line = (
                [*(machines or {}).get(who, ()), "sh", "-c"],
                command.replace("CODE", code),
            )
            if line.endswith("&"):
                node = subprocess.Popen(
                    [*shell, f"exec {line[:-1]}"], stdout=subprocess.PIPE, **place
                )
                stack.enter_context(node)
                stack.callback(node.kill)
                assert node.stdout.readline(), command
                continue
            deadline = time.monotonic() + 30 * any(one in command for one in _LOOKS)
            while True:
                done = subprocess.run([*shell, line], input=typed, capture_output=True, **place)
                shown = (done.stdout + done.stderr).splitlines()
                missing = [one for one in expected if not any(_fits(one, it) for it in shown)]
                if not missing or time.monotonic() > deadline:
                    break
            is_error = any(one.startswith("p2pnode: ") for one in expected)
            assert (missing, bool(done.returncode)) == ([], is_error), "\n".join([command, *shown])
            code = done.stdout.strip() if "invite" in command else code


def _fits(expected, line):
    return re.fullmatch(".*".join(map(re.escape, expected.split("…"))), line)
