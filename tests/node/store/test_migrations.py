"""Upgrading a released home, with one more step than today's so that there always is one."""

import contextlib
import itertools
import shutil
import signal
import sqlite3
import subprocess
import sys

import pytest

from p2pnode import HomeError, blocking
from p2pnode.runtime.home import Home
from p2pnode.store import migrations
from p2pnode.store.sqlite import SqliteStore
from tests.support import ROOT

RELEASED = ROOT / "tests" / "formats" / "1" / "home"
STEP = "CREATE TABLE later AS SELECT * FROM ratings; DELETE FROM later WHERE private"
# Dies at the given line of the store's code, counted over all that it runs.
KILLED_UPGRADE = f"""
import os, signal, sys
from pathlib import Path
from p2pnode.store import migrations, schema

migrations.MIGRATIONS.append(({STEP!r},))
for lines in range(1, 10_000, 3):
    if not os.fork():
        def trace(frame, event, _):
            global lines
            lines -= event == "line"
            if not lines:
                os.kill(os.getpid(), signal.SIGKILL)
            return trace if frame.f_globals in (vars(schema), vars(migrations)) else None
        home = Path(input())
        sys.settrace(trace)
        schema.connect(home / "node.db")
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def content(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0], list(database.iterdump())


@pytest.fixture
def home(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "home")


@pytest.fixture
def released(tmp_path):
    return content(shutil.copytree(RELEASED, tmp_path / "released") / "node.db")


def add_step(monkeypatch, *steps):
    monkeypatch.setattr(migrations, "MIGRATIONS", [*migrations.MIGRATIONS, steps])


def test_a_home_is_upgraded_once_after_a_private_copy_is_set_aside(home, released, monkeypatch):
    add_step(monkeypatch, STEP)
    for _ in range(2):
        with blocking.open_node(home) as node:
            assert node.history()
    (copy,) = home.glob("node.format-*")
    assert (copy.name, copy.stat().st_mode & 0o777) == ("node.format-1.db", 0o600)
    assert content(copy) == released
    assert content(home / "node.db")[0] == migrations.latest_format() > 1


def test_a_new_home_has_the_same_tables_and_needs_no_copy(home, tmp_path, monkeypatch):
    def tables(folder):
        SqliteStore(folder / "node.db").close()
        return [line for line in content(folder / "node.db")[1] if line.startswith("CREATE")]

    add_step(monkeypatch, STEP)
    assert tables(tmp_path) == tables(home)
    assert not list(tmp_path.glob("node.format-*"))


def test_a_step_that_fails_changes_nothing_and_spares_earlier_copies(home, released, monkeypatch):
    add_step(monkeypatch, STEP, "DELETE FROM ratings", lambda database: database.execute("oops"))
    for _ in range(2):
        with pytest.raises(HomeError, match="nothing was changed"):
            SqliteStore(home / "node.db")
    assert [content(file) for file in home.glob("*.db")] == [released] * 3


def test_the_database_of_another_key_is_not_upgraded(home, released, monkeypatch):
    add_step(monkeypatch, STEP)
    Home(home).write_key(bytes(32))
    with pytest.raises(HomeError, match="belongs to node"), blocking.open_node(home):
        pass
    assert [content(file) for file in home.glob("*.db")] == [released]


@pytest.mark.slow
def test_a_kill_at_any_moment_loses_nothing(home, released, tmp_path, monkeypatch):
    add_step(monkeypatch, STEP)
    SqliteStore(home / "node.db").close()
    upgraded, left = content(home / "node.db"), set()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", KILLED_UPGRADE], text=True, **pipes) as killer:
        for number in itertools.count():
            folder = shutil.copytree(RELEASED, tmp_path / str(number))
            print(folder, file=killer.stdin, flush=True)
            code = int(killer.stdout.readline())
            copies = [content(copy) for copy in folder.glob("node.format-*.db")]
            found = content(shutil.copytree(folder, tmp_path / f"{number}-seen") / "node.db")
            assert (found, copies) in [
                (released, []),
                (released, [released]),
                (upgraded, [released]),
            ]
            left.add((found[0], len(copies)))
            SqliteStore(folder / "node.db").close()
            assert content(folder / "node.db") == upgraded
            if code != -signal.SIGKILL:
                break
        killer.kill()
    assert (code, len(left)) == (0, 3)
