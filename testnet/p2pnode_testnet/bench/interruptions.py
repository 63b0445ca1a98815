"""Killing a process at random while it first starts, upgrades, backs up or restores a home."""

import contextlib
import logging
import multiprocessing
import shutil
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from random import Random
from typing import NamedTuple
from unittest import mock

from p2pnode import blocking
from p2pnode.runtime.backup import restore_backup, write_backup
from p2pnode.runtime.home import Home
from p2pnode.store import migrations
from p2pnode_protocol.errors import Error

from . import Figure
from .tools import good_ratings

_State = tuple[str, int, str]  # A node's id, how many ratings it has, and its settings.


class _Trial(NamedTuple):
    """Each works in a copy of the folder that `_prepare` makes."""

    name: str
    act: Callable[[Path], object]
    is_whole: Callable[[Path, dict[str, _State]], bool]


def measure(quick: bool) -> Iterator[Figure]:
    kills, random = 2 if quick else 50, Random(0)
    with tempfile.TemporaryDirectory(prefix="p2pnode-") as name, _quietly():
        model, folder = Path(name, "model"), Path(name, "trial")
        known = _prepare(model, 20 if quick else 2000)
        for trial in _TRIALS:
            killed = broken = 0
            seconds = None  # How long it took when it last ran to its end.
            while killed < kills:
                shutil.copytree(model, folder)
                took = _run(trial.act, folder, seconds and random.uniform(0, seconds))
                killed, seconds = killed + (took is None), took or seconds
                try:
                    broken += not trial.is_whole(folder, known)
                except Error:
                    broken += 1
                shutil.rmtree(folder)
            yield Figure(f"losses over {killed} kills during {trial.name}", broken, "", at_most=0)


def _prepare(folder: Path, ratings: int) -> dict[str, _State]:
    """Two homes, and a backup of `home` from when it had half of its ratings."""
    known = {}
    for state, name, count in (("other", "other", 3), ("backup", "home", ratings // 2)):
        known[state] = _fill(folder / name, count)
    write_backup(Home(folder / "home"), folder / "backup")
    return known | {"home": _fill(folder / "home", ratings)}


def _fill(home: Path, ratings: int) -> _State:
    with blocking.open_node(home) as node:
        held = len(node.history())
        node.import_ratings(good_ratings([f"subject {n}" for n in range(held, ratings)]))
    (home / "config.toml").write_text(f"timeout = {ratings}\n")
    return _state(home)


def _state(home: Path) -> _State:
    with blocking.open_node(home) as node:
        config = Home(home).config_file
        return node.id, len(node.history()), config.read_text() if config.exists() else ""


def _run(act: Callable[[Path], object], folder: Path, patience: float | None) -> float | None:
    """Return how long it took, or None if it was killed before it ended."""
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload([__name__, "anyio._backends._asyncio"])
    ours, theirs = processes.Pipe(duplex=False)
    child = processes.Process(target=_child, args=(act, folder, theirs))
    child.start()
    theirs.close()
    with ours, contextlib.closing(child):
        ours.recv()
        if not ours.poll(patience):
            child.kill()
        child.join()
        with contextlib.suppress(EOFError):
            return float(ours.recv())
        if child.exitcode != -signal.SIGKILL:
            raise Error(f"{act.__name__} failed by itself, with exit code {child.exitcode}")
    return None


def _child(act: Callable[[Path], object], folder: Path, parent: Connection) -> None:
    with _quietly():
        parent.send(None)
        started = time.monotonic()
        act(folder)
        parent.send(time.monotonic() - started)


def _quietly() -> contextlib.AbstractContextManager[object]:
    return mock.patch.object(logging.getLogger("p2pnode"), "disabled", True)


def _start(folder: Path) -> _State:
    return _state(folder / "new")


def _has_started(folder: Path, known: dict[str, _State]) -> bool:
    home = Home(folder / "new")
    first_id = home.read_identity().id if home.key_file.exists() else None
    return first_id in (_start(folder)[0], None)


def _upgrade(folder: Path) -> _State:
    """To a format one past the latest. Taken twice or by halves, its step shows."""
    step = "CREATE TABLE trial AS SELECT * FROM ratings; DELETE FROM ratings"
    steps = (step, "INSERT INTO ratings SELECT * FROM trial")
    with mock.patch.object(migrations, "MIGRATIONS", [*migrations.MIGRATIONS, steps]):
        with Home(folder / "home").own():
            pass
        return _state(folder / "home")


def _back_up(folder: Path) -> None:
    write_backup(Home(folder / "home"), folder / "backup")


def _has_a_backup(folder: Path, known: dict[str, _State]) -> bool:
    restore_backup(Home(folder / "new"), folder / "backup")
    _back_up(folder)
    return (
        _state(folder / "new") in (known["backup"], known["home"])
        and _state(folder / "home") == known["home"]
        and not any(folder.glob(".*"))
    )


def _restore(folder: Path) -> None:
    restore_backup(Home(folder / "other"), folder / "backup")


def _is_old_or_restored(folder: Path, known: dict[str, _State]) -> bool:
    found = [_state(folder / "other")]
    found += [_state(key.parent) for key in folder.glob("other/replaced-*/key")]
    return found in ([known["other"]], [known["backup"], known["other"]])


_TRIALS = (
    _Trial("a first start", _start, _has_started),
    _Trial("an upgrade", _upgrade, lambda folder, known: _upgrade(folder) == known["home"]),
    _Trial("a backup", _back_up, _has_a_backup),
    _Trial("a restore", _restore, _is_old_or_restored),
)
