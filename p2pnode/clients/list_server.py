"""Serving a blocklist for the moment in which Transmission fetches it."""

import contextlib
import http.server
import secrets
import socket
import socketserver
import threading
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from p2pnode_protocol.addresses import Endpoint

from .remote import TIMEOUT_SECONDS

MARK = "/p2pnode-blocklist/"  # In the URL, by which we know it for ours.


def facing(url: str) -> Endpoint:
    """Our own address on the way to that host. Finding it sends nothing."""
    family, _, _, _, place = socket.getaddrinfo(urlsplit(url).hostname, 9, type=socket.SOCK_DGRAM)[
        0
    ]
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect(place)
        return Endpoint(probe.getsockname()[0], 0)


@contextlib.contextmanager
def serving(body: bytes, endpoint: Endpoint) -> Iterator[str]:
    """Yield a URL that nobody can guess. Raises `OSError`."""
    path = MARK + secrets.token_urlsafe(16)

    class Handler(http.server.BaseHTTPRequestHandler):
        timeout = TIMEOUT_SECONDS

        def do_GET(self) -> None:
            if not secrets.compare_digest(self.path.encode(), path.encode()):
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)
            return None

        def log_message(self, *_: Any) -> None:
            pass

    class Server(socketserver.ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
        allow_reuse_address = daemon_threads = True

        def handle_error(self, *_: Any) -> None:
            pass

    with Server(endpoint, Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://{endpoint._replace(port=server.server_address[1])}{path}"
        finally:
            server.shutdown()
