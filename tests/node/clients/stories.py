"""Nodes that bridge to real clients. It must run in a network namespace.

python -m tests.node.clients.stories STORY FOLDER [REPEATS]
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import libtorrent as lt
import qbittorrentapi
import transmission_rpc

from p2pnode.guarding.leeching import PATIENCE_SECONDS
from p2pnode_testnet.swarm import add_torrent, make_torrent, quiet_session
from tests.lab.network import within
from tests.node.clients import programs
from tests.node.clients.programs import (
    CONTROL_PORT,
    PEER_PORT,
    greet,
    launch,
    listens,
    shakes_hands,
)

CHEAT, HONEST, USERS_BAN, LISTED = (f"203.0.113.{number}" for number in (7, 8, 9, 200))
MIB, PIECE = 2**20, 2**18
SIZE = 64 * MIB  # So that three copies are past the rule's limit, unless progress explains them.
PASSWORD = "adminadmin"  # That of a new qBittorrent 4.
stack = contextlib.ExitStack()


class User:
    def __init__(self, home):
        self.command = [sys.executable, "-m", "p2pnode", "--home", home]
        self.start()

    def start(self):
        self.node = launch(stack, [*self.command, "run"])
        self.node.stdout.readline()

    def attempt(self, *arguments, input=""):
        return subprocess.run(
            [*self.command, *arguments], input=input, capture_output=True, text=True
        )

    def __call__(self, *arguments, input=""):
        result = self.attempt(*arguments, "--json", input=input)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def watches(self):
        return self("status")["clients"] and self("status")["clients"][0]["state"] == "watching"

    def rated(self, score):
        return sorted({one["subject"][3:] for one in self("history") if one["score"] == score})


class Album:
    def __init__(self, folder, size=SIZE):
        self.folder = folder
        (folder / "album.flac").write_bytes(os.urandom(size))
        self.torrent = make_torrent(folder / "album.flac", PIECE)
        self.hash = lt.load_torrent_buffer(self.torrent).ti.info_hashes().v1.to_bytes()


class QBittorrent:
    def __init__(self, folder, number):
        self.number, self.url = number, f"http://127.0.0.1:{CONTROL_PORT + number}"
        self.command = programs.qbittorrent(folder / f"client-{number}", number, wants_login=True)
        self.start()

    def start(self):
        self.process = launch(stack, self.command)
        within(60, lambda: listens(CONTROL_PORT + self.number))
        self.api = qbittorrentapi.Client(self.url, username="admin", password=PASSWORD)
        assert not any(self.api.app_preferences()[name] for name in ("dht", "lsd", "pex", "upnp"))

    def seed(self, album):
        self.api.torrents_add(torrent_files=album.torrent, save_path=str(album.folder))
        within(60, lambda: self.api.torrents_info("completed"))
        within(60, lambda: shakes_hands(HONEST, album.hash, self.number))

    def add_to(self, user):
        user("client", "add", "qbittorrent", self.url, "--user", "admin", input=PASSWORD)
        within(30, user.watches)

    def bans(self):
        return set(self.api.app_preferences()["banned_IPs"].split())


def download(source, album, rate, **settings):
    """As an honest user does, with libtorrent. Its session ends with the call."""
    folder = album.folder / f"{source}-{threading.get_ident()}"
    session = quiet_session(source, **settings)
    handle = add_torrent(session, album.torrent, folder)
    handle.set_download_limit(rate)
    peer = ("127.0.0.1", PEER_PORT)
    within(600, lambda: handle.connect_peer(peer) or handle.status().is_seeding)
    session.remove_torrent(handle)
    shutil.rmtree(folder)


def honest_users(album, number):
    """One hides its progress, one is slow and lags, and three share an address."""
    silent, slow, shared = (f"198.51.100.{first + number}" for first in (1, 81, 161))
    with ThreadPoolExecutor() as pool:
        jobs = [
            pool.submit(download, silent, album, 8 * MIB, send_redundant_have=False),
            pool.submit(download, slow, album, 3 * MIB),
        ]
        for rate in (8 * MIB, -1, 16 * MIB):
            download(shared, album, rate)
        for job in jobs:
            job.result()


def leecher(folder, repeats="1"):
    alice, bob, album = User(folder / "alice"), User(folder / "bob"), Album(folder)
    bob("join", alice("invite")["code"], "--name", "alice")
    hers, his = QBittorrent(folder, 0), QBittorrent(folder, 1)
    his.api.transfer_ban_peers(f"{USERS_BAN}:1")
    for client, user in ((hers, alice), (his, bob)):
        client.seed(album)
        client.add_to(user)
    assert alice("interests") == {"music": 1}

    with ThreadPoolExecutor(3) as pool:  # Each repeat has its own addresses.
        list(pool.map(lambda number: honest_users(album, number), range(int(repeats))))
    with greet(CHEAT, album.hash) as peer:
        programs.take_copies(peer, SIZE, PIECE, 4)
    sent = hers.api.transfer_info()["up_info_data"] / SIZE
    assert sent > 5 * int(repeats) + 3
    within(PATIENCE_SECONDS + 30, lambda: alice.rated(0))
    took = within(10, lambda: his.bans() == {CHEAT, USERS_BAN})
    assert hers.bans() == {CHEAT}
    assert not shakes_hands(CHEAT, album.hash, his.number)
    time.sleep(20)  # The honest ones ended first, so their two minutes are over too.
    assert alice.rated(0) == [CHEAT]
    assert bob("history") == []

    alice("retract", CHEAT)
    lifted = within(10, lambda: (hers.bans(), his.bans()) == (set(), {USERS_BAN}))
    within(10, lambda: shakes_hands(CHEAT, album.hash, his.number))
    print(f"sent {sent:.1f} copies; banned within {took:.1f} s, and lifted within {lifted:.1f} s")


def crashes(folder):
    alice, album, client = User(folder / "alice"), Album(folder, MIB), QBittorrent(folder, 0)
    client.seed(album)
    client.api.transfer_ban_peers(f"{USERS_BAN}:1")
    wrong = alice.attempt("client", "add", "qbittorrent", client.url, "--user", "admin", input="x")
    assert "refused the name or the password" in wrong.stderr
    assert sum("login failure" in one["message"] for one in client.api.log_main()) == 1
    client.add_to(alice)
    for address in (CHEAT, USERS_BAN):
        alice("rate", address, "bad")
    within(10, lambda: client.bans() == {CHEAT, USERS_BAN})

    (feed := folder / "feed.cidr").write_text("203.0.113.128/25")
    alice("feed", "add", feed)
    with greet(LISTED, album.hash):
        print("a listed peer was banned within", within(10, lambda: LISTED in client.bans()))
    alice("allow", LISTED)
    within(10, lambda: LISTED not in client.bans())

    settings = folder / "client-0" / "qBittorrent" / "config" / "qBittorrent.conf"
    within(30, lambda: CHEAT in settings.read_text())
    for process in (alice.node, client.process):
        process.kill()
        process.wait()
    for address in (CHEAT, USERS_BAN):
        alice("retract", address)
    alice("rate", HONEST, "bad")
    alice.start()
    within(10, lambda: alice("client", "list")[0]["state"] == "offline")
    client.start()
    within(20, lambda: client.bans() == {HONEST, USERS_BAN})
    alice("client", "remove")
    assert client.bans() == {USERS_BAN}


def seeder(folder):
    alice, album, client = User(folder / "alice"), Album(folder, 8 * MIB), QBittorrent(folder, 0)
    client.add_to(alice)
    session = quiet_session(HONEST)
    handle = add_torrent(session, album.torrent, folder)
    handle.set_upload_limit(MIB // 2)
    client.api.torrents_add(torrent_files=album.torrent, save_path=str(folder / "copy"))
    peer = ("127.0.0.1", PEER_PORT)
    within(90, lambda: handle.connect_peer(peer) or alice.rated(1) == [HONEST])
    [rating] = alice("history")
    assert (rating["categories"], rating["private"]) == (["music"], False)
    assert MIB < rating["value"] <= 8 * MIB


def transmission(folder):
    alice, album = User(folder / "alice"), Album(folder, MIB)
    password = "пароль/#@"
    as_sent = password.encode().decode("latin-1")
    login = {"rpc_authentication_required": True, "rpc_username": "me", "rpc_password": password}
    launch(stack, programs.transmission(folder, **login))
    within(60, lambda: listens(CONTROL_PORT))
    api = transmission_rpc.Client(port=CONTROL_PORT, username="me", password=as_sent)
    api.add_torrent(album.torrent)
    within(60, lambda: shakes_hands(HONEST, album.hash))
    before = api.get_session()
    adding = ("client", "add", "transmission", f"127.0.0.1:{CONTROL_PORT}", "--user", "me")
    assert "refused the name or the password" in alice.attempt(*adding, input="x").stderr
    alice(*adding, input=password)
    (feed := folder / "feed.cidr").write_text("203.0.113.128/25")

    def served():
        return [one for one in (CHEAT, HONEST, LISTED) if shakes_hands(one, album.hash)]

    for command, expected in (
        (["rate", CHEAT, "bad"], [HONEST, LISTED]),
        (["retract", CHEAT], [CHEAT, HONEST, LISTED]),
        (["feed", "add", feed], [CHEAT, HONEST]),
        (["client", "remove"], [CHEAT, HONEST, LISTED]),
    ):
        alice(*command)
        within(20, lambda expected=expected: served() == expected)
    after = api.get_session()
    assert (after.blocklist_url, after.blocklist_enabled) == (before.blocklist_url, False)


if __name__ == "__main__":
    programs.set_up_namespace()
    with stack:
        globals()[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
