"""What the libtorrent adapter costs a transfer on loopback, where nothing else holds it back."""

import contextlib
import os
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from p2pnode import Error, blocking
from p2pnode.bittorrent import attach  # First: without libtorrent, it names the extra.

# isort: split
import libtorrent as lt

from ..swarm import add_torrent, make_torrent, quiet_session, wait_until
from . import Figure

_MIB = 1 << 20
_PIECE_BYTES = _MIB
_SEEDER, _DOWNLOADER = "127.0.0.2", "127.0.0.3"
_HOST_ALERTS = lt.alert_category.connect | lt.alert_category.error | lt.alert_category.status


class _Cost(NamedTuple):
    seconds: float
    cpu_seconds: float


def measure(quick: bool) -> Iterator[Figure]:
    """Pairs of transfers, with and without it in turn, so that drift falls on both alike."""
    mebibytes, pairs = (8, 1) if quick else (512, 21)
    with tempfile.TemporaryDirectory() as name, blocking.open_node(Path(name, "home")) as node:
        folder = Path(name)
        with (folder / "film.mkv").open("wb") as file:
            file.writelines(os.urandom(_MIB) for _ in range(mebibytes))
        torrent = make_torrent(folder / "film.mkv", _PIECE_BYTES)
        seeder = quiet_session(_SEEDER)
        add_torrent(seeder, torrent, folder)
        bare, guarded = list[_Cost](), list[_Cost]()
        for pair in range(pairs):
            for guard_with in (node, None) if pair % 2 else (None, node):
                cost = _transfer(torrent, seeder.listen_port(), folder / "copy", guard_with)
                (guarded if guard_with else bare).append(cost)
        rated = sum(rating.value or 0 for rating in node.history())
        if rated != pairs * mebibytes * _MIB:
            raise Error(f"the adapter rated {rated:,.0f} bytes, which is not what was sent")
    for label, costs in (("without", bare), ("with", guarded)):
        seconds = statistics.median(cost.seconds for cost in costs)
        yield Figure(f"transfer {label} the adapter", mebibytes / seconds, "MiB/s")
    both = list(zip(guarded, bare, strict=True))
    slowdown = statistics.median(one.seconds / other.seconds for one, other in both)
    work = statistics.median(one.cpu_seconds / other.cpu_seconds for one, other in both)
    yield Figure("slowdown", 100 * (slowdown - 1), "%", at_most=5)
    yield Figure("extra CPU time, of seeder and downloader together", 100 * (work - 1), "%")


def _transfer(torrent: bytes, port: int, folder: Path, node: blocking.Node | None) -> _Cost:
    session = quiet_session(_DOWNLOADER, alert_mask=_HOST_ALERTS)
    guard = attach(session, node, include_local=True) if node else None
    with guard or contextlib.nullcontext():

        def run_until(kind: type) -> None:
            def arrived() -> bool:
                alerts = guard.handle(session.pop_alerts()) if guard else session.pop_alerts()
                return any(isinstance(alert, kind) for alert in alerts)

            wait_until(arrived, "the transfer")

        add_torrent(session, torrent, folder).connect_peer((_SEEDER, port))
        run_until(lt.peer_connect_alert)  # libtorrent dials on a half-second tick.
        started, worked = time.perf_counter(), time.process_time()
        run_until(lt.torrent_finished_alert)
        cost = _Cost(time.perf_counter() - started, time.process_time() - worked)
    shutil.rmtree(folder)
    return cost
