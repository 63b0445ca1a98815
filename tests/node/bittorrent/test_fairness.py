"""The adapter with feeds, web seeds, saved sessions, private torrents and leechers."""

import contextlib
import http.server
import os
import threading

import libtorrent as lt

from p2pnode.bittorrent import attach
from p2pnode.bittorrent import guard as guarding
from p2pnode.guarding import leeching
from p2pnode_testnet.swarm import add_torrent, make_torrent, quiet_session, wait_until
from tests.node.bittorrent.support import (
    CHEAT,
    OTHER,
    SEEDER,
    SIZE,
    Seeder,
    is_filtered,
    questions,
    run_until,
)
from tests.node.clients.programs import greet, take_copies


def test_a_feed_blocks_whom_it_lists_until_that_is_allowed_or_removed(node, session, tmp_path):
    (file := tmp_path / "ads.cidr").write_text("203.0.113.0/24")
    with attach(session, node) as guard:
        assert guard.vet([CHEAT]) == [CHEAT]
        node.add_feed(file)
        wait_until(lambda: is_filtered(session, CHEAT), "the block")
        assert guard.vet([CHEAT, OTHER]) == []
        assert {block.reason for block in guard.blocks()} == {"listed by the feed ads"}
        node.allow(CHEAT)
        wait_until(lambda: not is_filtered(session, CHEAT), "the allow-list")
        assert is_filtered(session, OTHER)
        node.remove_feed("ads")
        wait_until(lambda: not is_filtered(session, OTHER), "the feed to go")


def test_a_saved_filter_makes_no_block_permanent(node, session):
    own = lt.ip_filter()
    own.add_rule(OTHER, OTHER, 1)
    session.set_ip_filter(own)
    node.record(CHEAT, 0)
    with attach(session, node) as guard:
        saved, clean = session.get_ip_filter(), guard.host_filter()
    assert [bool(one.access(CHEAT)) for one in (saved, clean)] == [True, False]
    assert clean.access(OTHER)
    node.retract(CHEAT)
    session.set_ip_filter(saved)
    with attach(session, node):
        assert [is_filtered(session, one) for one in (CHEAT, OTHER)] == [False, True]


def test_a_web_seed_with_an_updated_file_is_no_cheat(node, session, tmp_path):
    class Mirror(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{last}/{SIZE}")
            self.send_header("Content-Length", str(last - first + 1))
            self.end_headers()
            self.wfile.write(bytes(last - first + 1))

    (file := tmp_path / "a.iso").write_bytes(os.urandom(SIZE))
    parameters = lt.load_torrent_buffer(make_torrent(file))
    parameters.save_path = str(tmp_path / "copy")
    parameters.flags &= ~(lt.torrent_flags.paused | lt.torrent_flags.auto_managed)
    with (
        http.server.ThreadingHTTPServer((SEEDER, 0), Mirror) as server,
        attach(session, node, include_local=True) as guard,
    ):
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        parameters.url_seeds = [f"http://{SEEDER}:{server.server_port}/a.iso"]
        handle = session.add_torrent(parameters)
        run_until(guard, session, lambda: handle.status().total_failed_bytes)
        guard.handle(session.pop_alerts())
        guard.flush()
        server.shutdown()
        assert node.history() == guard.blocks() == []


def test_a_private_torrent_leaks_nothing(node, friend, session, tmp_path):
    (file := tmp_path / "song.mp3").write_bytes(os.urandom(SIZE))
    torrent = lt.bdecode(make_torrent(file))
    torrent[b"info"][b"private"] = 1
    seeder = quiet_session(SEEDER)
    add_torrent(seeder, lt.bencode(torrent), tmp_path)
    with attach(session, node, include_local=True, share_torrents=True) as guard:
        handle = add_torrent(session, lt.bencode(torrent), tmp_path / "copy")
        handle.connect_peer((SEEDER, seeder.listen_port()))
        run_until(guard, session, node.history)
        guard.assess_torrent(handle)
        guard.rate_torrent(handle, 1.0)
        guard.vet([CHEAT], private=True)
    assert [rating.private for rating in node.history()] == [True, True]
    assert node.interests() == {}
    assert questions(node) == 0
    node.assess(CHEAT)
    assert friend.status().counters["queries.received"] == 1


def test_a_leecher_that_takes_copy_after_copy_is_rated_and_blocked(node, tmp_path, monkeypatch):
    monkeypatch.setattr(leeching, "SLACK_BYTES", 0)
    monkeypatch.setattr(leeching, "PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(guarding, "_LOOK_SECONDS", 0.0)
    seeder = Seeder(tmp_path)
    with attach(seeder.session, node, include_local=True) as guard:
        guard.flush()
        with greet("127.0.0.4", seeder.handle.info_hashes().v1.to_bytes(), seeder.endpoint) as peer:
            with contextlib.suppress(ConnectionError):
                take_copies(peer, SIZE, 64 * 1024, 4)
            run_until(guard, seeder.session, guard.blocks)
        assert is_filtered(seeder.session, "127.0.0.4")
    assert [(one.score, one.topic) for one in node.history()] == [(0, "leeching")]
