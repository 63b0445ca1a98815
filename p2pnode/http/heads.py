"""What RFC 9112 asks of a request's head, beyond what h11 checks."""

import re
from http import HTTPMethod
from typing import Any
from urllib.parse import unquote

import h11

from .inputs import AUTHORITY, Refusal

_METHODS = {*HTTPMethod, "QUERY"}
_ABSOLUTE = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]*)://(?P<host>[^/?]*)(?P<rest>.*)", re.I)


def read_head(request: h11.Request) -> dict[str, Any]:
    """Return its ASGI scope. Raises `Refusal`, after which the connection must close."""
    method, target, headers = request.method.decode(), request.target.decode(), request.headers
    names = {name for name, _ in headers}
    if not request.http_version.startswith(b"1."):
        raise _bad(505, "this version is not served: use HTTP/1.1")
    if method not in _METHODS:
        raise Refusal(501, "unknown method: use GET, HEAD, POST or PUT", "method")
    is_old = request.http_version == b"1.0"
    # Something on the way may find the body's end elsewhere, and smuggle a request in.
    if b"transfer-encoding" in names and (is_old or b"content-length" in names):
        raise _bad(400, "give Transfer-Encoding only in HTTP/1.1, and with no Content-Length")
    host = dict(headers).get(b"host", b"localhost").decode("latin-1")  # HTTP/1.0 needs none.
    if host and not AUTHORITY.fullmatch(host):
        raise Refusal(400, "bad Host: give HOST or HOST:PORT", "Host")
    if absolute := _ABSOLUTE.fullmatch(target):
        host, target = absolute["host"], "/" + absolute["rest"].removeprefix("/")
        if absolute["scheme"].lower() != "http":
            raise _bad(421, "only http:// is served here")
        if not AUTHORITY.fullmatch(host):
            raise _bad(400, "give HOST or HOST:PORT after http://")
    elif not target.startswith("/") and method not in ("OPTIONS", "CONNECT"):
        raise _bad(400, "begin the path with /")
    path, _, query = target.partition("?")
    return {
        "type": "http",
        "asgi": {"version": "3.0", "spec_version": "2.3"},
        "method": method,
        "path": unquote(path),
        "query_string": query.encode(),
        "headers": [(b"host", host.encode()), *(one for one in headers if one[0] != b"host")],
    }


def _bad(status: int, advice: str) -> Refusal:
    return Refusal(status, f"bad HTTP: {advice}", "request")
