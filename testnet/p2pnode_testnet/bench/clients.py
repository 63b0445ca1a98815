"""What watching a busy qBittorrent costs the node. The client is a mock, in another process."""

import ipaddress
import itertools
import time
from collections.abc import Iterator
from importlib.util import find_spec

import anyio

from p2pnode.cli.output import note
from p2pnode_protocol.limits import MIB

from . import Figure
from .daemon import open_daemon
from .mock_qbittorrent import mock_qbittorrent

_FIRST_ADDRESS = ipaddress.IPv4Address("198.18.0.0")  # Only ever used as names.
_PEERS = 10  # In each torrent.
_NEWCOMERS = 2  # A second.


def measure(quick: bool) -> Iterator[Figure]:
    if not find_spec("qbittorrentapi"):
        note("Skipping the client: qbittorrent-api is in the extra `clients`.")
        return
    yield from anyio.run(_measure, *((5, 3) if quick else (200, 120)), backend="trio")


async def _measure(torrents: int, seconds: int) -> list[Figure]:
    addresses = (str(_FIRST_ADDRESS + number) for number in itertools.count())
    with mock_qbittorrent() as client:
        peers = []
        for key in (f"{number:040x}" for number in range(torrents)):
            client.add_torrent(key, "film.mkv", 4096 * MIB)
            peers += [client.add_peer(key, next(addresses)) for _ in range(_PEERS)]
        async with open_daemon() as daemon, open_daemon() as friend:
            await daemon.node.join(await friend.node.invite())
            await anyio.run_process([*daemon.command, "client", "add", "qbittorrent", client.url])
            with anyio.fail_after(120):
                while sum((await daemon.node.interests()).values()) < torrents:
                    await anyio.sleep(0.5)
            began, spent, looks = time.monotonic(), daemon.cpu_seconds(), client.looks
            leaving = itertools.cycle(peers)
            for _ in range(seconds):
                for peer in peers:
                    peer["uploaded"] += MIB
                    peer["progress"] += 1 / 4096
                for peer in itertools.islice(leaving, _NEWCOMERS):
                    peer.update(ip=next(addresses), uploaded=0, progress=0)
                await anyio.sleep(1)
            took = time.monotonic() - began
            share = 100 * (daemon.cpu_seconds() - spent) / took
            what = f"{torrents} torrents with {len(peers):,} peers"
            return [
                Figure(f"watching {what}", share, "% of a core", at_most=5),
                Figure("between looks", took / max(client.looks - looks, 1), "s", at_most=7),
                Figure("the node's memory", daemon.mebibytes(), "MiB"),
            ]
