"""The bridge, with mocks of the clients' newest versions. The node runs in this process."""

import contextlib
import http.server
import io
import json
import logging
import stat
import threading
import urllib.request

import pytest
from anyio.from_thread import start_blocking_portal

from p2pnode import blocking, open_node
from p2pnode.clients import bridge, bridges
from p2pnode.clients.records import Record
from p2pnode.guarding import leeching
from p2pnode_testnet.bench.mock_qbittorrent import mock_qbittorrent
from p2pnode_testnet.swarm import wait_until
from tests.node.cli.conftest import Person
from tests.support import LOOPBACK

CHEAT, OTHER, USERS_BAN = "203.0.113.7", "203.0.113.8", "203.0.113.9"
MIB = 2**20
PASSWORD = "correct horse"


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    for name in ("_TICK_SECONDS", "_QUICKEST_POLL", "_SLOWEST_POLL", "_RETRY_SECONDS"):
        monkeypatch.setattr(bridge, name, 0.02)
    monkeypatch.setattr(bridges, "_LOOK_SECONDS", 0.02)
    monkeypatch.setattr(leeching, "PATIENCE_SECONDS", 0.1)


class User(Person):
    @contextlib.contextmanager
    def running(self):
        @contextlib.asynccontextmanager
        async def run():
            async with open_node(self.home) as node, bridges.serve_clients(self.home, node, show):
                yield

        def show(clients):
            self.clients = clients

        self.clients = ()
        with start_blocking_portal("trio") as portal, portal.wrap_async_context_manager(run()):
            yield

    def until(self, state):
        wait_until(lambda: [one.state for one in self.clients] == [state], state)


@pytest.fixture
def alice(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\n" * 9))
    return User(tmp_path / "alice", capsys)


@pytest.fixture
def client():
    with mock_qbittorrent() as client:
        client.bans = [USERS_BAN]
        client.add_torrent("a", "film.mkv", 10 * MIB)
        yield client


def until_banned(client, *addresses):
    wait_until(lambda: sorted(client.bans) == sorted([USERS_BAN, *addresses]), "the bans")


def after_some_looks(client):
    looks = client.looks
    wait_until(lambda: client.looks > looks + 3, "some looks")


def test_a_ban_lasts_as_long_as_its_reason_and_the_users_own_is_never_lifted(alice, client):
    alice("client", "add", "qbittorrent", client.url)
    client.add_peer("a", "2001:db8::1")
    del client.add_peer("a", "an I2P peer")["ip"]
    with alice.running():
        for subject in (CHEAT, USERS_BAN, "2001:db8::2", "10.0.0.1"):
            alice("rate", subject, "bad")
        until_banned(client, CHEAT, "2001:db8::1")
        alice("allow", CHEAT)
        until_banned(client, "2001:db8::1")
        alice("allow", "--remove", CHEAT)
        until_banned(client, CHEAT, "2001:db8::1")
    for subject in (CHEAT, USERS_BAN):
        alice("retract", subject)
    with alice.running():
        until_banned(client, "2001:db8::1")
        alice("client", "remove")
    assert client.bans == [USERS_BAN]
    assert alice.json("client", "list") == []


def test_bans_that_a_crash_lost_or_brought_back_are_put_right(alice, client):
    client.password = PASSWORD
    alice("client", "add", "qbittorrent", client.url, "--user", "admin")
    with alice.running():
        alice("rate", CHEAT, "bad")
        until_banned(client, CHEAT)
        alice("retract", CHEAT)
        alice("rate", OTHER, "bad")
        until_banned(client, OTHER)
        client.bans, client.session = [USERS_BAN, CHEAT], 2
        until_banned(client, OTHER)


def test_observing_bans_nobody(alice, client):
    alice("rate", CHEAT, "bad")
    alice("client", "add", "qbittorrent", client.url, "--observe")
    with alice.running():
        after_some_looks(client)
        wait_until(lambda: [one.bans for one in alice.clients] == [1], "the count")
    assert client.bans == [USERS_BAN]


def test_a_password_is_kept_private_and_a_wrong_one_is_tried_once(alice, client, caplog):
    caplog.set_level(logging.DEBUG)
    client.password = "another"
    adding = ("client", "add", "qbittorrent", client.url, "--user", "admin")
    assert "refused the name or the password" in alice.attempt(*adding).err
    assert (client.wrong_logins, alice.json("client", "list")) == (1, [])
    client.password = PASSWORD
    alice(*adding)
    [kept] = [
        one for one in alice.home.rglob("*") if one.is_file() and b"horse" in one.read_bytes()
    ]
    assert stat.S_IMODE(kept.stat().st_mode) == 0o600
    with alice.running():
        alice.until("watching")
        client.password, client.session = "changed", 2
        alice.until("refused")
    with alice.running():
        alice.until("refused")
        assert client.wrong_logins == 2
        client.password = PASSWORD
        alice(*adding)
        alice.until("watching")
    assert "horse" not in caplog.text + alice("client", "list", "--json")


def test_a_refusal_that_is_lifted_after_the_new_password_is_seen_ends_too(alice, client):
    alice("client", "add", "qbittorrent", client.url)
    record = Record(alice.home, "qbittorrent")
    record.put_refusal("wrong password")
    with alice.running():
        alice.until("refused")
        (alice.home / "clients" / "qbittorrent" / "refused").unlink()  # The last step of `add`.
        alice.until("watching")


@pytest.mark.parametrize("is_private", [False, True])
def test_a_private_torrent_leaks_nothing(alice, client, tmp_path, is_private):
    client.add_torrent("b", "song.mp3", 10 * MIB, is_private)
    peer = client.add_peer("b", CHEAT)
    alice("client", "add", "qbittorrent", client.url)
    with blocking.open_node(tmp_path / "bob", LOOPBACK) as bob:
        alice("join", bob.invite())
        with alice.running():
            alice.until("watching")
            after_some_looks(client)
            peer["uploaded"] = 100 * MIB
            until_banned(client, CHEAT)
            [rating] = alice.json("history")
            assert (rating["private"], rating["topic"]) == (is_private, "leeching")
            assert alice.json("interests") == {"film": 1} | ({} if is_private else {"music": 1})
            counters = alice.json("status")["counters"]
            assert (
                bool(counters.get("queries.sent") or counters.get("queries.skipped")) != is_private
            )
            assert bob.assess(CHEAT).verdict == ("unknown" if is_private else "distrust")


def test_a_client_that_is_away_is_removed_once_it_is_back_or_by_force(alice):
    with mock_qbittorrent() as client:
        alice("rate", CHEAT, "bad")
        alice("client", "add", "qbittorrent", client.url)
        with alice.running():
            wait_until(lambda: client.bans, "the ban")
    assert "not lifted yet" in alice.attempt("client", "remove").err
    assert "leaving" in alice("client", "list")
    assert "still in place" in alice("client", "remove", "--force")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["qbittorrent", "127.0.0.1:99999"], "bad URL"),
        (["qbittorrent", "http://admin:secret@127.0.0.1:8080"], "give --user"),
        (["qbittorrent", "URL", "--name", "../up"], "bad name"),
        (["transmission", "URL"], "is not Transmission"),
    ],
)
def test_a_typo_is_named(alice, client, arguments, cause):
    result = alice.attempt("client", "add", *(one.replace("URL", client.url) for one in arguments))
    assert cause in result.err
    assert "secret" not in result.err
    assert alice.json("client", "list") == []


def test_the_users_later_ban_of_a_lifted_address_survives_a_restart(alice, client, monkeypatch):
    monkeypatch.setattr("p2pnode.clients.qbittorrent._SAVED_SECONDS", 0.01)
    alice("client", "add", "qbittorrent", client.url)
    with alice.running():
        alice("rate", CHEAT, "bad")
        until_banned(client, CHEAT)
        alice("retract", CHEAT)
        until_banned(client)
        after_some_looks(client)
        client.bans, client.session = [USERS_BAN, CHEAT], 2
        after_some_looks(client)
    assert CHEAT in client.bans


def test_our_bans_stay_ours_through_a_restore_and_a_move_of_the_client(alice, client, tmp_path):
    with mock_qbittorrent() as before:
        alice("rate", CHEAT, "bad")
        alice("client", "add", "qbittorrent", before.url)
        with alice.running():
            wait_until(lambda: before.bans, "the ban")
        alice("backup", tmp_path / "backup")
        alice.home = tmp_path / "new home"
        assert "--name qbittorrent" in alice.attempt("restore", tmp_path / "backup").err
        alice("client", "add", "qbittorrent", before.url)
        moving = ("client", "add", "qbittorrent", client.url, "--name", "qbittorrent")
        assert "already named" in alice.attempt(*moving).err
    client.bans += before.bans
    alice(*moving)
    alice("client", "remove", client.url.removeprefix("http://"))
    assert client.bans == [USERS_BAN]


class Transmission(http.server.BaseHTTPRequestHandler):
    """Version 4.1, spoken to in the older form."""

    def do_POST(self):
        call = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        server, found, result = self.server, {}, "success"
        match call["method"]:
            case "session-get":
                found = server.settings | {"blocklist-size": len(server.rules)}
            case "session-set":
                server.settings |= call["arguments"]
            case "torrent-get":
                found, server.looks = {"torrents": [server.torrent]}, server.looks + 1
            case "blocklist-update":
                with urllib.request.urlopen(server.settings["blocklist-url"]) as reply:
                    rules = reply.read().decode().strip().splitlines()
                server.rules, result = rules or server.rules, result if rules else "no rules"
        body = json.dumps({"result": result, "arguments": found}).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def transmission():
    with http.server.HTTPServer(("127.0.0.1", 0), Transmission) as server:
        server.url, server.rules, server.looks = f"127.0.0.1:{server.server_port}", [], 0
        server.settings = {
            "version": "4.1.0 (abc)",
            "rpc-version": 18,
            "rpc-version-semver": "6.0.0",
        }
        server.settings |= {"blocklist-enabled": False, "blocklist-url": ""}
        server.peer = {"address": CHEAT, "port": 1, "progress": 0, "bytes_to_peer": 0}
        server.torrent = {
            "id": 1,
            "hashString": "a" * 40,
            "peers": [server.peer],
            "isPrivate": False,
        }
        server.torrent |= {"uploadedEver": 0, "leftUntilDone": 0, "corruptEver": 0}
        server.torrent |= {"metadataPercentComplete": 1, "totalSize": MIB, "pieceSize": 2**18}
        server.torrent |= {"files": [{"name": "a.mp3", "length": MIB}]}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_transmission_4_1_rates_a_leecher_and_an_empty_list_lifts_its_ban(alice, transmission):
    def is_banned():
        return any(CHEAT in rule for rule in transmission.rules)

    assert alice.json("client", "add", "transmission", transmission.url)["rates"]
    with alice.running():
        after_some_looks(transmission)
        transmission.peer["bytes_to_peer"] = 100 * MIB
        wait_until(is_banned, "the ban")
        alice("retract", CHEAT)
        wait_until(lambda: not is_banned(), "the ban to end")


def test_a_good_dealing_overrules_a_feed_in_transmission(alice, transmission, tmp_path):
    (file := tmp_path / "list").write_text(f"{OTHER}-{USERS_BAN}")
    alice("feed", "add", file)
    alice("client", "add", "transmission", transmission.url)
    with alice.running():
        wait_until(lambda: OTHER in str(transmission.rules), "the ban")
        alice("rate", OTHER, "good")
        wait_until(lambda: OTHER not in str(transmission.rules), "the ban to end")
    transmission.settings["blocklist-url"] = ""  # As after a crash, which keeps the rules.
    assert USERS_BAN in str(transmission.rules)
    alice("client", "remove")
    assert USERS_BAN not in str(transmission.rules)


def test_the_users_own_list_in_transmission_is_not_replaced(alice, transmission):
    alice("client", "add", "transmission", transmission.url)
    transmission.settings |= {"blocklist-enabled": True, "blocklist-url": "http://127.0.0.1:1/mine"}
    refused = alice.attempt("client", "add", "transmission", transmission.url)
    assert "p2pnode feed add 'http://127.0.0.1:1/mine'" in refused.err
    with alice.running():
        alice.until("offline")
    assert transmission.settings["blocklist-url"].endswith("/mine")
