"""Drives a real client through a ban and its lifting. It must run in a network namespace.

python -m tests.node.blocklist.real_clients CLIENT FORMAT FOLDER
"""

import base64
import contextlib
import json
import re
import signal
import sys
from pathlib import Path

import httpx
import libtorrent as lt

from p2pnode.cli import main as p2pnode
from p2pnode_testnet.swarm import make_torrent, wait_until
from tests.node.clients.programs import (
    CONTROL_PORT,
    launch,
    qbittorrent,
    set_up_namespace,
    shakes_hands,
    transmission,
)

CHEAT, HONEST = "203.0.113.7", "203.0.113.8"
DISTRUSTED = [CHEAT, "203.0.113.6", "198.51.100.20", "2001:db8::1"]
API_PORT = 7412


def export(home, path):
    assert p2pnode(["--home", str(home), "blocklist", "--out", str(path)]) == 0


def answers(http, path):
    with contextlib.suppress(httpx.TransportError):
        return http.get(path)


class Transmission:
    """Fetches the list from the node's URL."""

    def __init__(self, folder, home, format):
        token = (home / "blocklist-token").read_text().strip()
        url = f"http://127.0.0.1:{API_PORT}/v1/blocklist.{format}?token={token}"
        self.command = transmission(folder, blocklist_enabled=True, blocklist_url=url)

    def start(self, http, torrent):
        self.http = http
        session = "X-Transmission-Session-Id"
        wait_until(lambda: answers(http, "/transmission/rpc"), "Transmission")
        http.headers[session] = http.get("/transmission/rpc").headers[session]
        self.call("torrent-add", metainfo=base64.b64encode(torrent).decode())

    def call(self, method, **arguments):
        reply = self.http.post("/transmission/rpc", json={"method": method, "arguments": arguments})
        assert reply.json()["result"] == "success", reply.text
        return reply.json()["arguments"]

    def reload(self):
        return self.call("blocklist-update")["blocklist-size"]


class TransmissionFromFolder(Transmission):
    """Reads the files in its folder again on SIGHUP."""

    def __init__(self, folder, home, format):
        super().__init__(folder, home, format)
        self.home, self.path = home, folder / "blocklists" / f"p2pnode.{format}"

    def reload(self):
        def size():
            with contextlib.suppress(httpx.TransportError):  # SIGHUP restarts its RPC server.
                return self.call("session-get")["blocklist-size"]

        before = size()
        export(self.home, self.path)
        self.process.send_signal(signal.SIGHUP)
        wait_until(lambda: size() not in (before, 0, None), "the folder to be read")
        return size()


class QBittorrent:
    """Reads the list from a file."""

    def __init__(self, folder, home, format):
        self.folder, self.home, self.path = folder, home, folder / f"list.{format}"
        self.command = qbittorrent(folder)

    def start(self, http, torrent):
        self.http = http
        wait_until(lambda: answers(http, "/api/v2/app/version"), "qBittorrent")
        settings = http.get("/api/v2/app/preferences").json()
        assert not any(settings[name] for name in ("dht", "lsd", "pex", "upnp"))
        files, data = {"torrents": ("a.torrent", torrent)}, {"savepath": str(self.folder)}
        http.post("/api/v2/torrents/add", files=files, data=data).raise_for_status()

    def reload(self):
        def counts():
            return re.findall(r"rules applied: (\d+)", self.http.get("/api/v2/log/main").text)

        export(self.home, self.path)
        before = len(counts())
        for enabled in (False, True):
            settings = {"ip_filter_enabled": enabled, "ip_filter_path": str(self.path)}
            self.http.post("/api/v2/app/setPreferences", data={"json": json.dumps(settings)})
            self.http.get("/api/v2/app/version")  # It applies settings between requests.
        wait_until(lambda: len(counts()) > before, "the filter to load")
        assert "malformed" not in self.http.get("/api/v2/log/main").text
        return int(counts()[-1])


CLIENTS = {
    "transmission-url": Transmission,
    "transmission-folder": TransmissionFromFolder,
    "qbittorrent": QBittorrent,
}


def main(name, format, folder):
    set_up_namespace()
    home = folder / "home"
    (folder / "album.flac").write_bytes(bytes(range(256)) * 256)
    torrent = make_torrent(folder / "album.flac")
    info_hash = lt.load_torrent_buffer(torrent).ti.info_hashes().v1.to_bytes()
    steps = {}
    with contextlib.ExitStack() as stack:
        command = [sys.executable, "-m", "p2pnode", "--home", home, "run", "--http", str(API_PORT)]
        launch(stack, command).stdout.readline()
        client = CLIENTS[name](folder, home, format)
        client.process = launch(stack, client.command)
        http = httpx.Client(
            base_url=f"http://127.0.0.1:{CONTROL_PORT}", timeout=60, trust_env=False
        )
        client.start(stack.enter_context(http), torrent)
        for step, command in (("banned", ["rate", "bad"]), ("lifted", ["retract"])):
            for subject in DISTRUSTED:
                assert p2pnode(["--home", str(home), command[0], subject, *command[1:]]) == 0
            rules = client.reload()
            wait_until(lambda: shakes_hands(HONEST, info_hash), "the client to serve")
            steps[step] = {"rules": rules, "serves_the_cheat": shakes_hands(CHEAT, info_hash)}
    (folder / "steps.json").write_text(json.dumps(steps))


if __name__ == "__main__":
    main(*sys.argv[1:3], Path(sys.argv[3]))
