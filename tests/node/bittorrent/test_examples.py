import json
import os
import socket
import subprocess
import sys

import pytest

from p2pnode import blocking
from p2pnode_testnet.bench import bittorrent
from tests.support import ROOT


def command(name, *arguments):
    return [sys.executable, ROOT / "examples" / name, *arguments]


def story(*flags):
    result = subprocess.run(
        command("story.py", "--json", *flags), capture_output=True, text=True, timeout=300
    )
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    record = json.loads(result.stdout)
    assert record["alice_corrupt_pieces"] > 0
    assert set(record["ratings_of_sam"]) == {1}
    assert max(record["alice_ratings_of_mallory"]) < 0.5
    assert record["sam_bytes_from_carol"] == 8 << 20
    return record


@pytest.mark.slow
def test_a_warned_friend_takes_nothing_from_the_cheat_and_a_seeder_gives_it_nothing():
    record = story()
    assert record["bob_corrupt_pieces"] == record["bob_bytes_from_mallory"] == 0
    assert record["mallory_bytes_from_carol"] == 0


@pytest.mark.slow
def test_without_trust_the_friend_gets_corrupt_data_and_the_cheat_is_served():
    record = story("--no-trust")
    assert record["bob_corrupt_pieces"] > 0
    assert record["bob_bytes_from_mallory"] > 0
    assert record["mallory_bytes_from_carol"] == 8 << 20


@pytest.mark.slow
def test_the_example_client_transfers_a_file_between_two_processes(tmp_path):
    (tmp_path / "album.flac").write_bytes(data := os.urandom(300_000))
    with (
        socket.create_server(("127.0.0.2", 0)) as one,
        socket.create_server(("127.0.0.3", 0)) as two,
    ):
        seeder, fetcher = ("{}:{}".format(*free.getsockname()) for free in (one, two))
    seed = command("client.py", "seed", "album.flac", "--at", seeder)
    fetch = command("client.py", "fetch", "album.flac.torrent", seeder, "--at", fetcher)
    with subprocess.Popen(seed, cwd=tmp_path, stdout=subprocess.PIPE) as seeding:
        try:
            assert seeding.stdout.readline().startswith(b"Seeding")
            subprocess.run(fetch, cwd=tmp_path, check=True, timeout=120)
        finally:
            seeding.kill()
    assert (tmp_path / "downloads" / "album.flac").read_bytes() == data
    with blocking.open_node(tmp_path / "node-fetch") as node:
        assert [(one.score, one.value) for one in node.history(seeder)] == [(1, len(data))]


def test_the_benchmark_runs():
    figures = {figure.name: figure for figure in bittorrent.measure(quick=True)}
    assert figures["transfer with the adapter"].value > 0
    assert figures["slowdown"].at_most == 5
