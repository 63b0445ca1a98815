"""Looking at a session's peers. It waits for libtorrent, so never from the host's loop."""

import contextlib
from collections.abc import Iterator

import libtorrent as lt

from ..guarding.gate import Meeting
from ..guarding.transfers import Sample, Transfer
from .torrents import UNKNOWN, Torrent


class Swarms:
    def __init__(self, session: lt.session) -> None:
        self._session = session
        self._known: dict[int, tuple[str, int, Meeting]] = {}  # By the handle's hash.

    def connected(self) -> Iterator[tuple[str, Meeting]]:
        for status, (_, _, meeting) in self._torrents():
            for peer in _peers(status):
                yield peer.ip[0], meeting

    def samples(self) -> list[Sample]:
        return [
            Sample(
                *facts,
                status.total_payload_upload,
                [
                    Transfer(p.ip[0], (p.ip[1], str(p.pid)), p.total_upload, 0, p.progress)
                    for p in (_peers(status) if status.total_payload_upload else ())
                ],
            )
            for status, facts in self._torrents()
            if facts[1]
        ]

    def _torrents(self) -> list[tuple[lt.torrent_status, tuple[str, int, Meeting]]]:
        known, self._known, found = self._known, {}, []
        for status in self._session.get_torrent_status(lambda _: True, 0):
            key = hash(status.handle)
            if key not in known and status.has_metadata:
                with contextlib.suppress(RuntimeError):  # It was removed meanwhile.
                    if info := status.handle.torrent_file():
                        torrent = Torrent(info)
                        known[key] = str(torrent.hashes.get_best()), torrent.size, torrent.meeting
            if key in known:
                self._known[key] = known[key]
            found.append((status, known.get(key, ("", 0, UNKNOWN))))
        return found


def _peers(status: lt.torrent_status) -> list[lt.peer_info]:
    with contextlib.suppress(RuntimeError):
        return status.handle.get_peer_info() if status.num_connections else []
    return []
