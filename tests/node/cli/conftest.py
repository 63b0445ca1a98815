import json
import subprocess
import sys
from typing import NamedTuple

import pytest

from p2pnode.cli import main


class Result(NamedTuple):
    code: int
    out: str
    err: str


class Person:
    """Somebody with a home. Commands run in this process; the daemon runs in its own."""

    def __init__(self, home, capsys):
        self.home = home
        self.daemon = None
        self._capsys = capsys

    def attempt(self, *arguments):
        code = main(["--home", str(self.home), *map(str, arguments)])
        return Result(code, *self._capsys.readouterr())

    def __call__(self, *arguments):
        result = self.attempt(*arguments)
        assert result.code == 0, result.err
        return result.out

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json"))

    def start(self, *arguments):
        command = [sys.executable, "-m", "p2pnode", "--home", str(self.home), "run", *arguments]
        pipe = subprocess.PIPE
        self.daemon = subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True)
        self.address = self.daemon.stdout.readline().strip()
        return self

    def stop(self, signal):
        self.daemon.send_signal(signal)
        out, err = self.daemon.communicate(timeout=20)
        result, self.daemon = Result(self.daemon.returncode, out, err), None
        return result


@pytest.fixture
def person(tmp_path, capsys):
    people = []

    def make(name):
        people.append(Person(tmp_path / name, capsys))
        return people[-1]

    yield make
    for somebody in people:
        if somebody.daemon:
            somebody.stop(9)
