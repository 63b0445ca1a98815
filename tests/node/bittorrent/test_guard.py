import contextlib
import logging
import os
import socket
import struct
import subprocess
import sys
import time

import libtorrent as lt
import pytest

from p2pnode import InputError, blocking
from p2pnode.bittorrent import attach, sampling
from p2pnode.bittorrent.observer import _SMART_BAN
from p2pnode_testnet.swarm import add_torrent, corrupt, make_torrent, wait_until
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
from tests.support import identity


def blocked(guard):
    return [block.first for block in guard.blocks()]


@pytest.mark.parametrize("flags", [lt.create_torrent.v1_only, lt.create_torrent.v2_only, 0])
def test_a_download_becomes_one_rating_and_the_interests_follow_the_session(
    node, session, tmp_path, flags
):
    files = {"a.mp3": 1000, "b.mp3": 70_000, "film.mkv": SIZE + 1}
    seeder = Seeder(tmp_path / "seeder", files, flags)
    with attach(session, node) as guard:
        handle = add_torrent(session, seeder.torrent, tmp_path / "copy")
        handle.connect_peer(seeder.endpoint)
        run_until(guard, session, node.history)
        [rating] = node.history()
        assert (rating.subject, rating.score, rating.categories) == (f"ip:{SEEDER}", 1, ("film",))
        assert rating.value == sum(files.values())
        assert node.interests() == {"music": 2, "film": 1}
        session.remove_torrent(handle)
        run_until(guard, session, lambda: node.interests() == {})
    assert node.history() == [rating]


def test_a_resumed_magnet_download_credits_only_what_was_sent(node, session, tmp_path):
    seeder = Seeder(tmp_path / "seeder")
    (tmp_path / "copy" / "album").mkdir(parents=True)
    half = (seeder.path / "song.mp3").read_bytes()[: SIZE // 2]
    (tmp_path / "copy" / "album" / "song.mp3").write_bytes(half)
    parameters = lt.parse_magnet_uri(f"magnet:?xt=urn:btih:{seeder.handle.info_hashes().v1}")
    parameters.save_path, parameters.peers = str(tmp_path / "copy"), [seeder.endpoint]
    with attach(session, node, interests=False) as guard:
        session.add_torrent(parameters)
        run_until(guard, session, node.history)
    assert [(one.value, one.categories) for one in node.history()] == [(SIZE / 2, ("music",))]
    assert node.interests() == {}


@pytest.mark.parametrize("observe", [False, True])
def test_a_corrupt_seeder_is_rated_and_blocked_until_that_is_retracted(
    node, session, tmp_path, observe, caplog
):
    caplog.set_level(logging.INFO, "p2pnode")
    seeder = Seeder(tmp_path / "seeder")
    corrupt(seeder.path / "song.mp3")
    with attach(session, node, include_local=True, observe=observe) as guard:
        add_torrent(session, seeder.torrent, tmp_path / "copy").connect_peer(seeder.endpoint)
        run_until(guard, session, guard.blocks)
        guard.flush()
        assert [rating.score for rating in node.history(SEEDER)] == [0]
        assert is_filtered(session, SEEDER) != observe
        assert guard.vet([seeder.endpoint]) == [seeder.endpoint] * observe
        assert f"ip:{SEEDER}: rated bad by this node" in caplog.text
        node.retract(SEEDER)
        wait_until(lambda: not guard.blocks(), "the block to end")
        assert not is_filtered(session, SEEDER)


@pytest.mark.parametrize("is_corrupt", [False, True])
def test_a_transfer_too_fast_to_follow_is_still_rated(
    node, session, tmp_path, monkeypatch, is_corrupt
):
    def hears_blocks():
        return session.get_settings()["alert_mask"] & lt.alert_category.block_progress

    monkeypatch.setattr(sampling, "_BURST", 0)
    monkeypatch.setattr(sampling, "_BLOCKS_PER_SECOND", 0)
    seeder = Seeder(tmp_path / "seeder")
    with attach(session, node) as guard:
        handle = add_torrent(session, seeder.torrent, tmp_path / "copy")
        handle.prioritize_pieces([4] + [0] * 15)
        handle.connect_peer(seeder.endpoint)
        run_until(guard, session, node.history)
        assert not hears_blocks()
        if is_corrupt:
            corrupt(seeder.path / "song.mp3")
        handle.prioritize_pieces([4] * 16)
        handle.connect_peer(seeder.endpoint)
        run_until(guard, session, lambda: len(node.history()) > 1)
        rating = node.history()[1]
        assert (rating.score, rating.value) == (
            (0, SIZE / 16) if is_corrupt else (1, SIZE * 15 / 16)
        )
        assert not hears_blocks()


def test_a_peer_is_asked_about_when_it_appears(node, friend, session, tmp_path):
    seeder = Seeder(tmp_path / "seeder")
    friend.record(SEEDER, 0)
    node.reach_peers()
    with attach(session, node, include_local=True) as guard:
        add_torrent(session, seeder.torrent, tmp_path / "copy").connect_peer(seeder.endpoint)
        run_until(guard, session, guard.blocks)
        assert guard.blocks()[0].reason == "rated bad by friend"
        assert is_filtered(session, SEEDER)


@pytest.mark.parametrize("score", [0, 1])
def test_with_ask_first_nothing_is_taken_before_the_answer(node, friend, session, tmp_path, score):
    seeder = Seeder(tmp_path / "seeder")
    friend.record(SEEDER, score)
    node.reach_peers()
    with attach(session, node, include_local=True, ask_first=True) as guard:
        handle = add_torrent(session, seeder.torrent, tmp_path / "copy")
        handle.connect_peer(seeder.endpoint)
        run_until(guard, session, lambda: guard.blocks() or handle.status().is_seeding)
        guard.flush()
        assert handle.status().total_done == score * SIZE
        assert is_filtered(session, SEEDER) != score
        assert is_filtered(session, OTHER)
    assert not is_filtered(session, OTHER)


@pytest.mark.parametrize("ask_first", [False, True])
def test_the_hosts_rules_and_settings_outlast_ours(node, session, ask_first):
    def rules():
        current = session.get_ip_filter()
        return [(*one, current.access(one[0])) for kind in current.export_filter() for one in kind]

    hosts = lt.ip_filter()
    hosts.add_rule(OTHER, "203.0.113.20", 1)
    hosts.add_rule("2001:db8::10", "2001:db8::20", 1)
    session.set_ip_filter(hosts)
    before = rules(), session.get_settings()
    for subject in (CHEAT, OTHER, "2001:db8::1"):
        node.record(subject, 0)
    with attach(session, node, ask_first=ask_first, allow=["203.0.113.15"]) as guard:
        guard.vet(["203.0.113.16", "2001:db8:0:1::1"])
        for address in (CHEAT, OTHER, "203.0.113.15", "203.0.113.16", "2001:db8::ffff"):
            assert is_filtered(session, address)
        assert not is_filtered(session, "2001:db8:0:1::2")
        session.set_ip_filter(hosts)  # The host loads its list again, which wipes our rules.
        guard.vet([CHEAT])
        assert is_filtered(session, CHEAT)
        assert is_filtered(session, "198.51.100.1") == ask_first
    assert (rules(), session.get_settings()) == before


def test_allowed_and_local_addresses_are_spared_in_every_spelling(node, session):
    for subject in (CHEAT, OTHER, "192.168.1.5", "2001:db8::1"):
        node.record(subject, 0)
    with attach(session, node, allow=[f"::ffff:{OTHER}"], refresh=0.01) as guard:
        peers = [f"[::ffff:{CHEAT}]:6881", (OTHER, 6881), "192.168.1.5", ("2001:db8::2", 1)]
        assert guard.vet(peers) == peers[1:3]
        (node.home / "allowlist").write_text("2001:db8::/32")
        wait_until(lambda: blocked(guard) == [CHEAT], "the file to be read")
        assert not is_filtered(session, "2001:db8::2")


def test_a_block_ends_when_its_evidence_fades(tmp_path, session):
    opening = blocking.open_node(tmp_path, time_unit=3600, time_units=1)
    with opening as node, attach(session, node, refresh=0.01) as guard:
        rating = node.record(CHEAT, 0, time=time.time() - 3597)
        wait_until(guard.blocks, "the block")
        assert guard.blocks()[0].until == pytest.approx(rating.time + 3600, abs=0.01)
        wait_until(lambda: not is_filtered(session, CHEAT), "the block to end")
        assert time.time() >= rating.time + 3600


def test_a_witness_lifts_a_block_by_retracting_but_not_by_going_offline(node, friend, session):
    friend.record(CHEAT, 0)
    friend.record(OTHER, 0)
    node.reach_peers()
    with attach(session, node, refresh=0.001) as guard:
        assert guard.vet([CHEAT, OTHER]) == []
        friend.retract(OTHER)
        wait_until(lambda: blocked(guard) == [CHEAT], "the block to end")
        friend.stop()
        wait_until(lambda: not node.peers()[0].connected, "the link to end")
        for _ in range(3):
            time.sleep(0.002)
            guard.flush()
        assert blocked(guard) == [CHEAT]


def test_synced_evidence_blocks_before_any_meeting(node, friend, session):
    friend.record(CHEAT, 0)
    node.sync()
    with attach(session, node) as guard:
        assert blocked(guard) == [CHEAT]
        friend.retract(CHEAT)
        friend.record(OTHER, 0)
        node.sync()
        wait_until(lambda: blocked(guard) == [OTHER], "the change")


@pytest.mark.parametrize("share", [False, True])
def test_a_torrent_has_one_name_and_its_rating_is_private_unless_shared(
    node, friend, session, tmp_path, share
):
    seeder = Seeder(tmp_path / "seeder", flags=0)
    parameters = lt.load_torrent_buffer(seeder.torrent)
    info_hash = str(parameters.ti.info_hashes().v1)
    magnet = lt.make_magnet_uri(parameters)
    with attach(session, node, share_torrents=share) as guard:
        rating = guard.rate_torrent(seeder.handle, 0)
        assert (rating.categories, rating.value) == (("music",), SIZE)
        for name in (parameters, parameters.ti, info_hash, magnet, lt.parse_magnet_uri(magnet)):
            answer = guard.assess_torrent(name)
            assert (answer.subject, answer.verdict) == (f"btih:{info_hash}", "distrust")
    assert friend.assess(magnet).verdict == ("distrust" if share else "unknown")


def test_a_peer_that_pushes_a_block_unasked_cannot_frame_the_one_that_was_asked(
    node, session, tmp_path
):
    block = 16_384
    (tmp_path / "song.mp3").write_bytes(data := os.urandom(2 * block))
    torrent = make_torrent(tmp_path / "song.mp3", 2 * block)
    info_hash = lt.load_torrent_buffer(torrent).ti.info_hashes().v1.to_bytes()
    seen = []

    def wait_for(kind):
        def arrived():
            seen.extend(map(type, guard.handle(session.pop_alerts())))
            return kind in seen

        wait_until(arrived, kind.__name__)

    def send(peer, *messages):
        peer.sendall(b"".join(struct.pack("!I", len(one)) + one for one in messages))

    session.apply_settings({"alert_mask": lt.alert_category.block_progress})
    with attach(session, node) as guard, contextlib.ExitStack() as stack:
        handle = add_torrent(session, torrent, tmp_path / "copy")
        peers = []
        for source in ("127.0.0.4", "127.0.0.5"):
            address = "127.0.0.3", session.listen_port()
            peers.append(stack.enter_context(socket.create_connection(address, 30, (source, 0))))
            hello = b"\x13BitTorrent protocol" + bytes(8) + info_hash + source.encode().ljust(20)
            peers[-1].sendall(hello)
        honest, cheat = peers
        send(honest, b"\x05\x80", b"\x01")  # It has the piece, and unchokes.
        wait_for(lt.block_downloading_alert)
        send(cheat, struct.pack("!BII", 7, 0, block) + bytes(block))
        wait_for(lt.unwanted_block_alert)
        wait_until(lambda: handle.status().total_payload_download == block, "the block")
        send(honest, struct.pack("!BII", 7, 0, 0) + data[:block])
        wait_for(lt.hash_failed_alert)
    assert node.history("127.0.0.4") == []


def test_nobody_is_blamed_from_an_overflowed_alert_queue(node, session, tmp_path, caplog):
    seeder = Seeder(tmp_path / "seeder")
    corrupt(seeder.path / "song.mp3")
    with attach(session, node) as guard:
        handle = add_torrent(session, seeder.torrent, tmp_path / "copy")
        handle.connect_peer(seeder.endpoint)
        wait_until(lambda: handle.status().total_failed_bytes, "a corrupt piece")
        session.apply_settings({"alert_queue_size": 1000})
        for _ in range(1000):
            session.post_torrent_updates()
        handle.pause()
        handle.status()
        kinds = list(map(type, guard.handle(session.pop_alerts())))
        assert {lt.hash_failed_alert, lt.alerts_dropped_alert} <= set(kinds)
        assert lt.block_downloading_alert not in kinds
    assert node.history() == []
    assert "dropped alerts" in caplog.text


def test_a_client_name_cannot_put_another_address_into_a_ban():
    def line(client):
        return f"BANNING PEER [ p: 3 | b: 1 | c: {client} | hash1: 0a | hash2: 0b | ip: {CHEAT} ]"

    forged = f"x | ip: {OTHER} ]"
    assert _SMART_BAN.fullmatch(line(f"{forged}\n")).groups() == ("BANNING PEER", "3", "1", CHEAT)
    assert not _SMART_BAN.fullmatch(line("x" * 460 + forged).partition(" | hash1")[0])


def test_a_guard_that_outlives_its_node_says_so_once_and_still_closes(tmp_path, session, caplog):
    with blocking.open_node(tmp_path) as node:
        node.record(CHEAT, 0)
        guard = attach(session, node)
    guard.flush()
    guard.close()
    guard.close()
    assert caplog.text.count("close the guard first") == 1
    assert not is_filtered(session, CHEAT)


def test_bad_arguments_say_what_to_give(node, session):
    for options in ({"allow": CHEAT}, {"refresh": 0}, {"observe": True, "ask_first": True}):
        with pytest.raises(InputError):
            attach(session, node, **options)
    with pytest.raises(InputError, match="open_node"):
        attach(session, "node")
    with attach(session, node) as guard:
        for peers in (CHEAT, ["example.org"], [identity(0).id], [7]):
            with pytest.raises(InputError, match="bad peer"):
                guard.vet(peers)
        for torrent in ("album", lt.add_torrent_params(), lt.torrent_handle()):
            with pytest.raises(InputError, match="bad torrent"):
                guard.rate_torrent(torrent, 1)


def test_without_libtorrent_the_error_names_the_extra():
    script = "import sys; sys.modules['libtorrent'] = None; import p2pnode.bittorrent"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "p2pnode[bittorrent]" in result.stderr.splitlines()[-1]


def test_a_block_covers_the_ipv6_addresses_that_stand_for_it(node, session):
    teredo = "2001:0:c000:201:0:63bf:34ff:8ef8"
    node.record(CHEAT, 0)
    with attach(session, node) as guard:
        assert guard.vet([teredo, "64:ff9b::203.0.113.8"]) == ["64:ff9b::203.0.113.8"]
        for address in (teredo, "64:ff9b::cb00:7107", "2002:cb00:7107:5::1"):
            assert is_filtered(session, address)
        assert not is_filtered(session, "64:ff9b::cb00:7108")
    assert not is_filtered(session, teredo)


def test_a_private_rating_blocks_and_sends_no_query(node, friend, session):
    with attach(session, node, refresh=0.001) as guard:
        assert guard.vet([CHEAT]) == [CHEAT]
        before = questions(node)
        node.record(CHEAT, 0, private=True)
        wait_until(lambda: is_filtered(session, CHEAT), "the block")
        for _ in range(3):
            time.sleep(0.002)
            guard.flush()
        assert questions(node) == before


def test_one_source_blocks_no_more_than_its_budget(tmp_path, friend, session, caplog):
    friend.import_ratings([{"subject": one, "score": 0} for one in (CHEAT, OTHER, OTHER)])
    with blocking.open_node(tmp_path / "wary", block_budget=1) as wary:
        wary.join(friend.invite(), name="friend")
        with attach(session, wary) as guard:
            assert blocked(guard) == [OTHER]
    assert "2 blocks rest on friend's word alone" in caplog.text
