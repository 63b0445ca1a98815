"""A version of the code, today's or a released one, run in processes of its own."""

import contextlib
import json
import os
import select
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

from tests.support import LOOPBACK, ROOT

RELEASE = "5c22480"
SCRIPTS = Path(__file__).parent / "scripts"
_PATIENCE = 120


class CallError(Exception):
    """The node's call raised a `p2pnode.Error`."""


class Running:
    """A node in another process. It has the calls of `Node`, and gives their results as JSON."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process
        self.ready = self._read()
        self.id, self.address = self.ready["id"], self.ready["address"]

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: object, **keywords: object) -> Any:
            print(json.dumps([name, arguments, keywords]), file=self._process.stdin, flush=True)
            reply = self._read()
            if "error" in reply:
                raise CallError(f"{name}: {reply['error']}")
            return reply["result"]

        return call

    def _read(self) -> Any:
        text = ""
        assert select.select([self._process.stdout], [], [], _PATIENCE)[0], "the node hangs"
        while line := self._process.stdout.readline():
            text += line
            with contextlib.suppress(json.JSONDecodeError):
                return json.loads(text)
        raise AssertionError(f"the node ended, having printed {text!r}")


@dataclass(frozen=True)
class Version:
    root: Path

    def run(self, target: str | Path, *arguments: object, cwd: Path | None = None) -> str:
        """What a module or script prints. It must succeed."""
        how = self._launch(target, *arguments)
        result = subprocess.run(**how, cwd=cwd, capture_output=True, timeout=5 * _PATIENCE)
        assert result.returncode == 0, f"{target} {arguments}: {result.stderr}"
        return result.stdout

    def command(self, home: Path, *arguments: object) -> Any:
        """What `p2pnode ... --json` prints. It runs in the folder that holds the home."""
        printed = self.run("p2pnode", "--home", home, *arguments, "--json", cwd=home.parent)
        return json.loads(printed)

    @contextlib.contextmanager
    def node(self, home: Path) -> Iterator[Running]:
        """An embedded node."""
        with self._start(SCRIPTS / "serve.py", home) as process:
            yield Running(process)
            process.stdin.close()
            assert process.wait(_PATIENCE) == 0

    @contextlib.contextmanager
    def daemon(self, home: Path, listen: str = LOOPBACK) -> Iterator[dict[str, str]]:
        """`p2pnode run`, with the HTTP API. It yields what that prints."""
        ports = ["--listen", listen, "--http", LOOPBACK]
        with self._start("p2pnode", "--home", home, "run", *ports, "--json") as process:
            yield Running(process).ready
            process.terminate()
            assert process.wait(_PATIENCE) == 0

    def changed(self, folder: Path, *edits: tuple[str, str, str]) -> "Version":
        """A copy in which each (file, old, new) is replaced, to show that a check can fail."""
        shutil.copytree(self.root, folder, ignore=shutil.ignore_patterns("tests", "docs"))
        for file, old, new in edits:
            text = (folder / file).read_text()
            assert old in text, (file, old)
            (folder / file).write_text(text.replace(old, new))
        return Version(folder)

    @contextlib.contextmanager
    def _start(self, *arguments: object) -> Iterator[subprocess.Popen[str]]:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(**self._launch(*arguments), **pipes) as process:
            try:
                yield process
            finally:
                process.kill()

    def _launch(self, *arguments: object) -> dict[str, Any]:
        folders = [str(self.root / folder) for folder in ("", "protocol", "testnet")]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # Each start would compile it all again.
        command = [sys.executable, SCRIPTS / "launch.py", self.root, *arguments]
        return {"args": list(map(str, command)), "env": environment, "text": True}


TODAY = Version(ROOT)


def unpack(commit: str, folder: Path) -> Version:
    """Take a commit from git history. It skips the test where the checkout has no such commit."""
    git = ["git", "-C", str(ROOT)]
    probe = [*git, "cat-file", "-e", f"{commit}^{{commit}}"]
    if not shutil.which("git") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip(f"the released commit {commit} is not in this checkout's git history")
    archive = subprocess.run([*git, "archive", commit], capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    _write_metadata(folder)
    return Version(folder)


def _write_metadata(root: Path) -> None:
    """As pip would. Otherwise it finds today's entry points, which name today's modules."""
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    folder = root / f"p2pnode-{project['version']}.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text(f"Name: p2pnode\nVersion: {project['version']}\n")
    with (folder / "entry_points.txt").open("w") as file:
        for group, points in project["entry-points"].items():
            print(f"[{group}]", *map(" = ".join, points.items()), sep="\n", file=file)
