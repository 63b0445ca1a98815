"""One corrupt seeder and three friends, with real libtorrent sessions on loopback.

python examples/story.py               the story
python examples/story.py --no-trust    the control: the same, but the nodes have no peers
python examples/story.py --repeat 50   how often the cheat and the honest seeder are rated bad
"""

import argparse
import contextlib
import dataclasses
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import libtorrent as lt
from client import Client, open_client

from p2pnode import blocking
from p2pnode_protocol.addresses import Endpoint
from p2pnode_testnet.swarm import add_torrent, corrupt, make_torrent, quiet_session, wait_until

HOSTS = {
    "sam": "127.0.0.2",  # An honest seeder, and
    "mallory": "127.0.0.3",  # a corrupt one. Neither runs a trust node.
    "alice": "127.0.0.4",
    "bob": "127.0.0.5",
    "carol": "127.0.0.6",
}
FILE_BYTES = 8 << 20


@dataclasses.dataclass
class Record:
    """Byte counts come from the other side's libtorrent, not from the adapter."""

    alice_corrupt_pieces: int = 0
    bob_corrupt_pieces: int = 0
    bob_bytes_from_mallory: int = 0
    mallory_bytes_from_carol: int = 0
    sam_bytes_from_carol: int = 0
    ratings_of_sam: list[float] = dataclasses.field(default_factory=list)
    alice_ratings_of_mallory: list[float] = dataclasses.field(default_factory=list)


class Story:
    def __init__(self, stack: contextlib.ExitStack, trust: bool, say: Callable[[str], None]):
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.say, self.record = say, Record()
        self.nodes, self.clients = {}, {}
        for name in ("alice", "bob", "carol"):
            # Ratings of loopback addresses stay at home, unless a node is told otherwise.
            opening = blocking.open_node(
                self.folder / f"{name}-node", "127.0.0.1:0", share_local_addresses=True
            )
            node = self.nodes[name] = stack.enter_context(opening)
            opening = open_client(node, Endpoint(HOSTS[name], 0), ask_first=name == "carol")
            self.clients[name] = stack.enter_context(opening)
        for host, guest in [("alice", "bob"), ("bob", "carol")] * trust:
            self.nodes[guest].join(self.nodes[host].invite(name=guest), name=host)
        self.strangers = {name: quiet_session(HOSTS[name]) for name in ("sam", "mallory")}
        self.album = self.publish("sam", "album.flac")
        shutil.copytree(self.folder / "sam", self.folder / "mallory")
        self.seeds = {
            name: add_torrent(session, self.album, self.folder / name)
            for name, session in self.strangers.items()
        }
        corrupt(self.folder / "mallory" / "album.flac")
        say("Sam and Mallory both seed an album, but Mallory's copy is rubbish.")
        say("Bob is a friend of Alice and of Carol." if trust else "Nobody has a friend to ask.")

    def publish(self, name: str, file_name: str) -> bytes:
        (self.folder / name).mkdir()
        (self.folder / name / file_name).write_bytes(os.urandom(FILE_BYTES))
        return make_torrent(self.folder / name / file_name)

    def fetch_album(self, name: str) -> int:
        client = self.clients[name]
        seeders = [Endpoint(HOSTS[one], it.listen_port()) for one, it in self.strangers.items()]
        sam, mallory = self.seeds.values()
        before = mallory.status().total_payload_upload
        sam.set_upload_limit(20_000)  # On loopback he could be done before Mallory is even dialled.
        with ThreadPoolExecutor() as thread:
            fetching = thread.submit(client.fetch, self.album, self.folder / name, seeders)

            def mallory_had_her_turn() -> bool:
                has_sent = mallory.status().total_payload_upload > before
                return has_sent or bool(client.guard.blocks()) or fetching.done()

            wait_until(mallory_had_her_turn, "Mallory")
            sam.set_upload_limit(-1)
            fetching.result()
        self.say(f"   Done, and {client.corrupt_pieces} pieces failed their hash on the way.")
        self.tell_blocks(client)
        return client.corrupt_pieces

    def tell_blocks(self, client: Client) -> None:
        names = {host: name.title() for name, host in HOSTS.items()}
        for block in client.guard.blocks():
            self.say(f"   {names[block.first]} ({block.first}) is blocked: {block.reason}.")

    def alice_meets_the_cheat(self) -> None:
        self.say("\n1. Alice fetches the album from both.")
        self.record.alice_corrupt_pieces = self.fetch_album("alice")
        for name in self.strangers:
            for rating in self.nodes["alice"].history(HOSTS[name]):
                stake = f"{rating.value:,.0f} bytes"
                self.say(f"   She rates {name.title()} {rating.score:g}, on {stake}.")

    def bob_asks_first(self) -> None:
        self.say("\n2. Bob, who has met neither, fetches it from both.")
        wait_until(lambda: not self.seeds["mallory"].get_peer_info(), "Alice to hang up")
        before = self.seeds["mallory"].status().total_payload_upload
        self.record.bob_corrupt_pieces = self.fetch_album("bob")
        sent = self.seeds["mallory"].status().total_payload_upload - before
        self.record.bob_bytes_from_mallory = sent
        self.say(f"   Mallory sent him {sent:,} bytes.")

    def carol_asks_before_serving(self) -> None:
        self.say("\n3. Carol seeds a film, and asks about each requester before she serves it.")
        carol, film = self.clients["carol"], self.publish("carol", "film.mkv")
        add_torrent(carol.session, film, self.folder / "carol")
        requests = {}
        for name, session in self.strangers.items():
            requests[name] = add_torrent(session, film, self.folder / name)
            requests[name].connect_peer((HOSTS["carol"], carol.session.listen_port()))
        refusals = dict.fromkeys(HOSTS.values(), 0)

        def all_answered() -> bool:
            for alert in carol.poll():
                if isinstance(alert, lt.peer_blocked_alert):
                    refusals[alert.ip[0]] += 1
            # A stranger is turned away once, while Carol asks. The second time it is her answer.
            blocked = {block.first for block in carol.guard.blocks() if refusals[block.first] > 1}
            return all(it.status().is_seeding or HOSTS[n] in blocked for n, it in requests.items())

        wait_until(all_answered, "Carol's answers")
        self.tell_blocks(carol)
        got = {name: handle.status().total_done for name, handle in requests.items()}
        self.record.sam_bytes_from_carol = got["sam"]
        self.record.mallory_bytes_from_carol = got["mallory"]
        self.say(f"   Sam got {got['sam']:,} bytes, and Mallory {got['mallory']:,}.")

    def ratings_of(self, name: str) -> list[float]:
        return [one.score for node in self.nodes.values() for one in node.history(HOSTS[name])]


def tell(trust: bool, say: Callable[[str], None]) -> Record:
    with contextlib.ExitStack() as stack:
        story = Story(stack, trust, say)
        story.alice_meets_the_cheat()
        story.record.alice_ratings_of_mallory = story.ratings_of("mallory")
        story.bob_asks_first()
        story.carol_asks_before_serving()
        story.record.ratings_of_sam = story.ratings_of("sam")
        return story.record


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-trust", action="store_true", help="give the nodes no peers")
    parser.add_argument("--repeat", type=int, default=1, metavar="N", help="only count outcomes")
    parser.add_argument("--json", action="store_true", help="print a line of figures for each run")
    options = parser.parse_args()
    say = print if options.repeat == 1 and not options.json else lambda line: None
    cheat_bad = honest_bad = 0
    for run in range(1, options.repeat + 1):
        record = tell(not options.no_trust, say)
        cheat_bad += min(record.alice_ratings_of_mallory, default=1) < 0.5
        honest_bad += min(record.ratings_of_sam, default=1) < 0.5
        if options.json:
            print(json.dumps(dataclasses.asdict(record)), flush=True)
        elif options.repeat > 1:
            print(f"Rated bad after run {run}: Mallory {cheat_bad}, Sam {honest_bad}.", flush=True)
    return int(cheat_bad < options.repeat or honest_bad > 0)


if __name__ == "__main__":
    sys.exit(main())
