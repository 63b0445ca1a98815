"""A small BitTorrent client that asks its trust node about every peer.

    python examples/client.py seed album.flac --at 127.0.0.2:6881
    python examples/client.py fetch album.flac.torrent 127.0.0.2:6881 --at 127.0.0.3:6881

It uses no tracker and no DHT, so it talks only to the peers that it is given or that call it.
"""

import argparse
import contextlib
import logging
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import libtorrent as lt

from p2pnode import Error, blocking
from p2pnode.bittorrent import Guard, attach
from p2pnode_protocol.addresses import Endpoint, parse_endpoint
from p2pnode_testnet.swarm import add_torrent, make_torrent, quiet_session

log = logging.getLogger("client")

PATIENCE_SECONDS = 60  # Without a new piece.


class Client:
    def __init__(self, session: lt.session, guard: Guard) -> None:
        self.session = session
        self.guard = guard
        self.corrupt_pieces = 0
        self.banned: set[str] = set()  # By libtorrent itself.

    def poll(self) -> list[lt.alert]:
        time.sleep(0.02)
        alerts = self.guard.handle(self.session.pop_alerts())
        for alert in alerts:
            if isinstance(alert, lt.hash_failed_alert):
                self.corrupt_pieces += 1
            elif isinstance(alert, lt.peer_ban_alert):
                self.banned.add(alert.ip[0])
        return alerts

    def fetch(self, torrent: bytes, folder: Path, peers: list[Endpoint]) -> None:
        if self.guard.assess_torrent(lt.load_torrent_buffer(torrent)).verdict == "distrust":
            raise Error("this torrent is distrusted: `p2pnode ask` with its btih: hash says why")
        handle = add_torrent(self.session, torrent, folder)
        usable = self.guard.vet(peers)
        for peer in usable:
            handle.connect_peer(tuple(peer))
        done, progressed = 0, time.monotonic()
        while not (status := handle.status()).is_seeding:
            if status.num_pieces > done:
                done, progressed = status.num_pieces, time.monotonic()
            elif time.monotonic() > progressed + PATIENCE_SECONDS:
                raise Error(f"no peer sent a good piece for {PATIENCE_SECONDS} seconds")
            self.poll()
            if not (usable := self.guard.vet(usable)):
                raise Error("every peer is distrusted: give another")
            if all(peer.host in self.banned for peer in usable):
                self.pardon(handle, usable[0])
        # libtorrent is still reading pieces back, to see who had spoilt them.
        handle.flush_cache()
        while not any(isinstance(alert, lt.cache_flushed_alert) for alert in self.poll()):
            pass
        self.poll()
        self.guard.flush()

    def pardon(self, handle: lt.torrent_handle, peer: Endpoint) -> None:
        """libtorrent bans on suspicion, honest peers too. Alone, a peer shows what it is."""
        log.info("libtorrent has banned every peer: giving %s another chance", peer.host)
        rules, closed = self.session.get_ip_filter(), self.session.get_ip_filter()
        closed.add_rule(peer.host, peer.host, 1)
        self.session.set_ip_filter(closed)  # It forgets a filtered peer, and with it the ban.
        self.session.set_ip_filter(rules)
        self.banned.remove(peer.host)
        handle.connect_peer(tuple(peer))


@contextlib.contextmanager
def open_client(node: blocking.Node, at: Endpoint, *, ask_first: bool = False) -> Iterator[Client]:
    session = quiet_session(*at)
    # Every peer has a local address here, and those are spared unless included.
    with attach(session, node, include_local=True, ask_first=ask_first) as guard:
        yield Client(session, guard)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["seed", "fetch"])
    parser.add_argument("path", type=Path, help="what to seed, or the .torrent file to fetch")
    parser.add_argument("peers", nargs="*", metavar="IP:PORT", help="where to fetch it from")
    parser.add_argument("--at", default="127.0.0.1:6881", metavar="IP:PORT", help="own address")
    parser.add_argument("--home", help="the trust node's folder (default: node-ACTION)")
    parser.add_argument("--into", type=Path, default=Path("downloads"), help="where files go")
    options = parser.parse_args()
    if not options.path.exists():
        parser.error(f"{options.path} does not exist")
    if options.action == "fetch" and not options.peers:
        parser.error("give the IP:PORT of at least one peer")
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    at, peers = parse_endpoint(options.at), [parse_endpoint(peer) for peer in options.peers]
    is_seeder = options.action == "seed"
    with (
        blocking.open_node(options.home or f"node-{options.action}") as node,
        open_client(node, at, ask_first=is_seeder) as client,
    ):
        if is_seeder:
            torrent = make_torrent(options.path)
            add_torrent(client.session, torrent, options.path.absolute().parent)
            Path(f"{options.path}.torrent").write_bytes(torrent)
            print(f"Seeding {options.path}.torrent at {at}. Ctrl-C stops it.", flush=True)
            with contextlib.suppress(KeyboardInterrupt):
                while True:
                    client.poll()
        else:
            client.fetch(options.path.read_bytes(), options.into, peers)
            print(f"Fetched into {options.into}, with {client.corrupt_pieces} corrupt pieces.")


if __name__ == "__main__":
    try:
        main()
    except (Error, OSError, RuntimeError) as error:  # libtorrent raises the last for a bad torrent.
        sys.exit(f"client: {error}")
