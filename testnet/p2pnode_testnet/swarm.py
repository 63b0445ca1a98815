"""Real libtorrent sessions that reach nobody by themselves, for examples, tests and benchmarks."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import libtorrent as lt

from p2pnode_protocol.errors import Error

_PATIENCE_SECONDS = 120.0


def quiet_session(host: str, port: int = 0, **settings: Any) -> lt.session:
    """libtorrent's defaults reach the internet. This one talks only to peers that it is given."""
    quiet: Any = {
        "listen_interfaces": f"{host}:{port}",
        "outgoing_interfaces": host,
        "enable_dht": False,
        "enable_lsd": False,
        "enable_natpmp": False,
        "enable_upnp": False,
        "dht_bootstrap_nodes": "",
        "enable_outgoing_utp": False,  # It is slow on loopback.
        "min_reconnect_time": 1,
    }
    if "webtorrent_stun_server" in lt.default_settings():  # From libtorrent 2.1.
        quiet["webtorrent_stun_server"] = ""
    return lt.session(quiet | settings)


def make_torrent(
    path: Path, piece_bytes: int = 256 * 1024, flags: int = lt.create_torrent.v1_only
) -> bytes:
    """A torrent of a file or a folder, with no tracker."""
    if hasattr(lt, "list_files"):
        files: Any = lt.list_files(str(path))
    else:  # Before libtorrent 2.1.
        lt.add_files(files := lt.file_storage(), str(path))
    torrent = lt.create_torrent(files, piece_bytes, flags)
    lt.set_piece_hashes(torrent, str(path.absolute().parent))
    return lt.bencode(torrent.generate())


def add_torrent(session: lt.session, torrent: bytes, folder: Path) -> lt.torrent_handle:
    """Start it, without its trackers or web seeds, and wait until the folder has been checked."""
    parameters = lt.load_torrent_buffer(torrent)
    parameters.save_path = str(folder)
    parameters.trackers, parameters.url_seeds, parameters.dht_nodes = [], [], []
    parameters.flags &= ~(lt.torrent_flags.paused | lt.torrent_flags.auto_managed)
    handle = session.add_torrent(parameters)
    ready = (lt.torrent_status.downloading, lt.torrent_status.seeding)
    wait_until(lambda: handle.status().state in ready, f"the check of {folder}")
    return handle


def corrupt(path: Path) -> None:
    """Overwrite a file in place. A session that already seeds it then sends the rubbish."""
    with path.open("r+b") as file:
        file.write(os.urandom(path.stat().st_size))


def wait_until(check: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not check():
        if time.monotonic() > deadline:
            raise Error(f"gave up waiting for {what} after {_PATIENCE_SECONDS:g} seconds")
        time.sleep(0.01)
