"""As much of qBittorrent 5.2's Web API as the bridge uses, on loopback."""

import contextlib
import http.server
import json
import threading
from collections.abc import Iterator
from typing import Any
from urllib.parse import parse_qsl, urlsplit

Fields = dict[str, Any]


class MockQBittorrent:
    """Its user changes its fields, and reads them."""

    def __init__(self) -> None:
        self.url = ""
        self.password: str | None = None
        self.session = 1  # A new one stands for a restart.
        self.wrong_logins = 0
        self.bans: list[str] = []
        self.torrents: dict[str, Fields] = {}
        self.peers: dict[str, list[Fields]] = {}
        self.looks = 0

    def add_torrent(self, key: str, name: str, size: int, is_private: bool = False) -> None:
        self.peers[key] = []
        self.torrents[key] = {"name": name, "total_size": size, "private": is_private}
        self.torrents[key] |= {"progress": 1, "num_leechs": 1}

    def add_peer(self, key: str, address: str) -> Fields:
        peer = {"ip": address, "port": 6881, "uploaded": 0, "downloaded": 0, "progress": 0}
        peer |= {"client": "qBittorrent/5.1.2", "peer_id_client": "-qB5120-", "flags": "U I E"}
        peer |= {
            "flags_desc": "U = Interested (peer) and unchoked (local)\nI = Incoming connection"
        }
        peer |= {"connection": "BT", "country": "", "country_code": "", "files": ""}
        self.peers[key].append(peer := peer | {"dl_speed": 0, "up_speed": 0, "relevance": 0})
        return peer

    def answer(self, call: str, given: Fields) -> object:
        key = given.get("hash", "")
        match call:
            case "app/version":
                return "v5.2.0"
            case "app/webapiVersion":
                return "2.15.1"
            case "app/preferences":
                return {"banned_IPs": "\n".join(self.bans)}
            case "app/setPreferences":
                self.bans = json.loads(given["json"])["banned_IPs"].split()
            case "transfer/banPeers":
                self.bans += [
                    one.rpartition(":")[0].strip("[]") for one in given["peers"].split("|")
                ]
            case "sync/maindata":
                self.looks += 1
                is_new = given.get("rid") != str(self.session)
                torrents = {
                    key: torrent | {"uploaded": sum(peer["uploaded"] for peer in self.peers[key])}
                    for key, torrent in list(self.torrents.items())
                }
                return {"rid": self.session, "full_update": is_new, "torrents": torrents}
            case "sync/torrentPeers":
                peers = [peer for peer in self.peers[key] if peer.get("ip") not in self.bans]
                return {"rid": 1, "full_update": True, "peers": dict(enumerate(peers))}
            case "torrents/properties":
                return self.torrents[key] | {"piece_size": 2**18, "total_wasted": 0}
            case "torrents/files":
                return [
                    {"name": self.torrents[key]["name"], "size": self.torrents[key]["total_size"]}
                ]
        return ""


@contextlib.contextmanager
def mock_qbittorrent() -> Iterator[MockQBittorrent]:
    client = MockQBittorrent()

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        wbufsize = -1

        def do_GET(self) -> None:
            url, body = (
                urlsplit(self.path),
                self.rfile.read(int(self.headers["Content-Length"] or 0)),
            )
            call, given = (
                url.path.removeprefix("/api/v2/"),
                dict(parse_qsl(url.query or body.decode())),
            )
            cookie = f"QBT_SID_{server.server_port}={client.session}"
            if call == "auth/login":
                is_wrong = given.get("password") != client.password
                client.wrong_logins += is_wrong
                self.reply(*((401, "") if is_wrong else (204, "", cookie)))
            elif client.password and cookie not in (self.headers["Cookie"] or ""):
                self.reply(403, "Forbidden")
            else:
                self.reply(200, client.answer(call, given))

        do_POST = do_GET

        def reply(self, status: int, content: object, cookie: str = "") -> None:
            body = (content if isinstance(content, str) else json.dumps(content)).encode()
            self.send_response(status)
            if cookie:
                self.send_header("Set-Cookie", f"{cookie}; path=/")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            pass

    class Server(http.server.ThreadingHTTPServer):
        def handle_error(self, *_: Any) -> None:
            """A node that is killed drops its connections."""

    with Server(("127.0.0.1", 0), Handler) as server:
        client.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield client
        finally:
            server.shutdown()
