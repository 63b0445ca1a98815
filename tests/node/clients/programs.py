"""The real clients, set to reach nobody, in a network namespace that has only loopback."""

import contextlib
import json
import os
import shutil
import socket
import struct
import subprocess
import sys
import time

import pytest

from tests.support import ROOT

PEER_PORT, CONTROL_PORT = 6881, 9091
BLOCK = 2**14
PROGRAMS = {"transmission": "transmission-daemon", "qbittorrent": "qbittorrent-nox"}
# With its own process ids too, so that nothing in it outlives the test.
ISOLATED = ["unshare", "--net", "--pid", "--kill-child", *["--map-root-user"] * bool(os.getuid())]


def need(client):
    pytest.importorskip("libtorrent")
    for program in (PROGRAMS[client], "unshare", "ip"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a network namespace")


def run_isolated(module, *arguments):
    command = [*ISOLATED, sys.executable, "-m", module, *arguments]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=1800)
    print(result.stdout)
    assert result.returncode == 0, result.stderr


def set_up_namespace():
    """Peers may take any address of two documentation ranges. No interface has these."""
    assert [interface for _, interface in socket.if_nameindex()] == ["lo"]
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    for network in ("203.0.113.0/24", "198.51.100.0/24"):
        subprocess.run(["ip", "route", "add", "local", network, "dev", "lo"], check=True)


def transmission(folder, **settings):
    settings |= {"download_dir": str(folder), "peer_port": PEER_PORT}
    settings |= {"rpc_bind_address": "127.0.0.1", "rpc_port": CONTROL_PORT}
    settings |= {
        f"{name}_enabled": False for name in ("dht", "lpd", "pex", "port_forwarding", "utp")
    }
    spelt = {name.replace("_", "-"): value for name, value in settings.items()}
    (folder / "settings.json").write_text(json.dumps(spelt))
    return ["transmission-daemon", "--foreground", "--config-dir", folder]


def qbittorrent(folder, number=0, wants_login=False):
    (folder / "qBittorrent" / "config").mkdir(parents=True)
    (folder / "qBittorrent" / "config" / "qBittorrent.conf").write_text(
        "[LegalNotice]\nAccepted=true\n"
        "[BitTorrent]\nSession\\DHTEnabled=false\nSession\\LSDEnabled=false\n"
        f"Session\\PeXEnabled=false\nSession\\Port={PEER_PORT + number}\n"
        "Session\\InterfaceAddress=127.0.0.1\nSession\\QueueingSystemEnabled=false\n"
        "[Network]\nPortForwardingEnabled=false\n"
        "[Preferences]\nConnection\\ResolvePeerCountries=false\nWebUI\\UseUPnP=false\n"
        f"WebUI\\Address=127.0.0.1\nWebUI\\Port={CONTROL_PORT + number}\n"
        f"WebUI\\LocalHostAuth={str(wants_login).lower()}\n"
    )
    return ["qbittorrent-nox", f"--profile={folder}"]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def greet(source, info_hash, place=("127.0.0.1", PEER_PORT)):
    """A connection to the client, or None if it turns this address away."""
    hello = b"\x13BitTorrent protocol" + bytes(8) + info_hash + source.encode().ljust(20)
    with contextlib.suppress(ConnectionError), contextlib.ExitStack() as stack:
        peer = stack.enter_context(socket.create_connection(place, 30, (source, 0)))
        peer.sendall(hello)
        if peer.recv(len(hello), socket.MSG_WAITALL)[:20] == hello[:20]:
            stack.pop_all()
            return peer
    return None


def shakes_hands(source, info_hash, number=0):
    place = ("127.0.0.1", PEER_PORT + number)
    with greet(source, info_hash, place) or contextlib.nullcontext() as peer:
        return peer is not None


def take_copies(peer, size, piece_size, copies):
    """As a cheat does: block after block, and never a word of having any."""
    with peer.makefile("rb") as replies:

        def wait_for(kind):
            while replies.read(int.from_bytes(replies.read(4)))[:1] != bytes([kind]):
                if not replies.peek(1):
                    raise ConnectionResetError("the seeder hung up")

        peer.sendall(struct.pack(">IB", 1, 2))  # Interested.
        wait_for(1)
        for piece in [*range(size // piece_size)] * copies:
            offsets = range(0, piece_size, BLOCK)
            peer.sendall(b"".join(struct.pack(">IBIII", 13, 6, piece, at, BLOCK) for at in offsets))
            for _ in offsets:
                wait_for(7)
            time.sleep(0.02)


def launch(stack, command):
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
    stack.callback(process.kill)
    return process
