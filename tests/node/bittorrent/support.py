import os

import libtorrent as lt

from p2pnode_testnet.swarm import add_torrent, make_torrent, quiet_session, wait_until

# These are only ever put to a filter. Peers that are really met have loopback addresses.
CHEAT, OTHER = "203.0.113.7", "203.0.113.8"
SEEDER = "127.0.0.2"
SIZE = 1 << 20


class Seeder:
    def __init__(self, folder, files=None, flags=lt.create_torrent.v1_only):
        self.path = folder / "album"
        self.path.mkdir(parents=True)
        for name, size in (files or {"song.mp3": SIZE}).items():
            (self.path / name).write_bytes(os.urandom(size))
        self.torrent = make_torrent(self.path, 64 * 1024, flags)
        self.session = quiet_session(SEEDER)
        self.handle = add_torrent(self.session, self.torrent, folder)
        self.endpoint = SEEDER, self.session.listen_port()


def run_until(guard, session, check):
    wait_until(lambda: (guard.handle(session.pop_alerts()), check())[1], "the session")


def is_filtered(session, address):
    return bool(session.get_ip_filter().access(address) & 1)


def questions(node):
    """Also those that were not sent only because nobody is known to have an answer."""
    counters = node.status().counters
    return counters.get("queries.sent", 0) + counters.get("queries.skipped", 0)
