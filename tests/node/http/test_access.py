import contextlib
import signal
import socket

import anyio
import httpx
import pytest

from p2pnode import HomeError, NetworkError, open_node
from p2pnode.http import serve_http, server, sessions
from p2pnode.http.access import Access, Need
from p2pnode.http.app import Application
from p2pnode.http.page_routes import PAGE_ROUTES
from p2pnode.http.routes import ROUTES
from tests.node.http.conftest import node_with_api, open_api
from tests.support import LOOPBACK

# Users have given this token to other programs. Think twice before adding to what it opens.
OPEN_TO_HTTP_TOKEN = {
    *(f"POST /v1/{name}" for name in ("assess", "assess-many", "choose", "sync")),
    *(f"POST /v1/{name}" for name in ("record", "retract", "undo", "import")),
    *(
        f"GET /v1/{name}"
        for name in ("history", "recall", "distrusted", "heard", "nodes", "events")
    ),
    *(f"GET /v1/{name}" for name in ("peers", "track-record", "status", "interests")),
    *(f"GET /v1/blocklist{ending}" for ending in ("", ".dat", ".p2p", ".cidr")),
    "PUT /v1/interests",
    "GET /metrics",
}


def token(home, name):
    return (home / name).read_text().strip()


def test_each_token_opens_only_its_own_routes(api, tmp_path):
    full, weak = token(tmp_path, "http-token"), token(tmp_path, "blocklist-token")
    del api.headers["Authorization"]
    for route in (*ROUTES, *PAGE_ROUTES):
        if route.need is Need.LOOPBACK:
            continue

        def status(bearer=None, route=route, **query):
            headers = {"Authorization": f"Bearer {bearer}"} if bearer else {}
            return api.request(route.method, route.path, headers=headers, params=query).status_code

        if route.path in ("/health", "/openapi.json"):
            assert status() == 200
            continue
        assert {status(), status(full[:-1]), status(token="é"), status(token=full)} == {401}
        assert {status(weak), status(token=weak)} == {200 if "blocklist" in route.path else 403}
        if route.target not in OPEN_TO_HTTP_TOKEN:
            assert status(full) == 403, route.target
            assert status(token=token(tmp_path, "admin-token")) == 401
        elif route.path != "/v1/events":
            assert status(full) not in (401, 403), route.target


async def test_the_node_is_managed_only_over_loopback(tmp_path):
    """The application is called directly, so no other address is ever listened on or dialled."""
    async with open_node(tmp_path, LOOPBACK) as node:
        application = Application(tmp_path, node, Access(tmp_path, "0.0.0.0"))

        async def status(target, name, caller="127.0.0.1", **headers):
            transport = httpx.ASGITransport(application, client=(caller, 1))
            headers["Authorization"] = f"Bearer {token(tmp_path, name)}"
            async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as to:
                return (await to.request(*target.split(), headers=headers)).status_code

        for target in ["GET /", *(route.target for route in (*ROUTES, *PAGE_ROUTES))]:
            if target not in ("GET /health", "GET /openapi.json"):
                assert await status(target, "admin-token", "192.0.2.1") == 403, target
        assert await status("GET /metrics", "http-token", "192.0.2.1") == 200
        for caller in ("127.0.0.1", "::1", "::ffff:127.0.0.1"):
            assert await status("GET /v1/feeds", "admin-token", caller) == 200
        for proxied in ({"Host": "192.0.2.1"}, {"X-Forwarded-For": "192.0.2.1"}, {"Via": "1.1 a"}):
            assert await status("GET /v1/feeds", "admin-token", **proxied) == 403


def test_a_link_opens_one_session_that_ends_with_the_server(tmp_path, monkeypatch):
    def new_code():
        return api.post("/v1/page-link").json()["url"].partition("/#code=")[2]

    def redeem(code):
        return api.post("/page/session", json={"code": code}, headers={"Authorization": ""})

    def status(bearer):
        return api.get("/page/overview", headers={"Authorization": f"Bearer {bearer}"}).status_code

    with open_api(tmp_path, "trio", "admin-token") as api:
        code = new_code()
        assert (status(code), redeem(code[:-1]).status_code) == (401, 401)
        session = redeem(code).json()["token"]
        assert (status(session), redeem(code).status_code) == (200, 401)
        assert session != token(tmp_path, "admin-token")
        monkeypatch.setattr(sessions, "CODE_SECONDS", -1)
        assert redeem(new_code()).status_code == 401
    with open_api(tmp_path, "trio") as api:
        assert status(session) == 401


def test_only_the_pages_files_are_served_and_under_a_strict_policy(api):
    del api.headers["Authorization"]
    response = api.get("/", headers={"Sec-Fetch-Site": "cross-site"})
    policy = response.headers["content-security-policy"]
    assert response.text.startswith("<!doctype html>")
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert api.get("/shared/dom.js").headers["content-type"].startswith("text/javascript")
    assert api.get("/", headers={"Host": "rebound.example"}).status_code == 403
    for path in ("/%2e%2e/access.py", "/shared/%2e%2e/%2e%2e/access.py", "/shared/", "/shared"):
        assert api.get(path).status_code == 404


def test_pages_of_other_sites_are_refused_even_with_the_token(api):
    port = api.base_url.port
    for name, value in [
        ("Host", f"rebound.example:{port}"),
        ("Host", "127.0.0.1.rebound.example"),
        ("Origin", "https://other.example"),
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "null"),
        ("Sec-Fetch-Site", "cross-site"),
        ("Sec-Fetch-Site", "same-site"),
    ]:
        for method, path in [("GET", "/health"), ("POST", "/v1/record"), ("OPTIONS", "/v1/record")]:
            body = {"subject": "mallory", "score": 0}
            response = api.request(method, path, json=body, headers={name: value})
            assert (response.status_code, response.json()["field"]) == (403, name)
            assert "access-control-allow-origin" not in response.headers
    for host in (f"localhost:{port}", f"[::1]:{port}"):
        assert (
            api.get("/v1/history", headers={"Host": host, "Origin": f"http://{host}"}).json() == []
        )


HEAD = b" HTTP/1.1\r\nHost: localhost\r\n"
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n"
MALFORMED = [
    (b"garbage\r\n\r\n", 400),
    (b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", 505),
    (b"GET /health" + HEAD + b"Upgrade: h2c\r\nHTTP2-Settings: AAAA\r\n\r\n", 200),
    (b"GET /health" + HEAD + b"Host: other.example\r\n\r\n", 400),
    (b"GET /health" + HEAD + b"X: " + b"x" * 17_000, 431),
    (b"CONNECT /health" + HEAD + b"\r\n", 405),
    (b"HEAD /health" + HEAD + CHUNKED + b"z\r\n", 200),
    (b"POST /v1/sync" + HEAD + b"AUTH\r\n" + CHUNKED + b"z\r\n", 400),
    (b"GET /v1/events" + HEAD + b"AUTH\r\n" + CHUNKED + b"0\r\n\r\n", 200),
    (b"POST /v1/sync" + HEAD + b"AUTH\r\nContent-Length: 2\r\nExpect: 100-continue\r\n\r\n", 100),
]


def test_odd_requests_and_idlers_end_only_their_own_connections(api, monkeypatch):
    monkeypatch.setattr(server, "_CONNECTIONS", 16)
    address = "127.0.0.1", api.base_url.port
    authorization = f"Authorization: {api.headers['authorization']}".encode()
    with api.stream("GET", "/v1/events") as events, contextlib.ExitStack() as idlers:
        for request, status in MALFORMED:
            with socket.create_connection(address, 30) as client:
                client.sendall(request.replace(b"AUTH", authorization))
                assert client.recv(12) == b"HTTP/1.1 %d" % status, request
        for _ in range(32):
            idlers.enter_context(socket.create_connection(address, 30))
        api.post("/v1/record", json={"subject": "mallory", "score": 0}).raise_for_status()
        assert "event: verdict" in events.iter_lines()


def test_tokens_are_private_and_last_until_they_are_deleted(tmp_path):
    def start():
        with open_api(tmp_path, "trio"):
            return token(tmp_path, "http-token"), token(tmp_path, "blocklist-token")

    full, weak = start()
    assert {path.stat().st_mode & 0o777 for path in tmp_path.glob("*-token")} == {0o600}
    (tmp_path / "blocklist-token").unlink()
    same, new = start()
    assert same == full
    assert len({full, weak, new, token(tmp_path, "admin-token")}) == 4
    (tmp_path / "admin-token").write_text(full)
    with pytest.raises(HomeError, match="is a copy"):
        start()
    (tmp_path / "http-token").write_text("short")
    with pytest.raises(HomeError, match="delete it"):
        start()


def test_it_stops_with_clients_in_mid_request_and_takes_no_signals(tmp_path, backend, capfd):
    async def main():
        handlers = [signal.getsignal(number) for number in signal.valid_signals()]
        async with node_with_api(tmp_path) as url:
            header = f"Host: localhost\r\nAuthorization: Bearer {token(tmp_path, 'http-token')}\r\n"
            address = "127.0.0.1", httpx.URL(url).port
            streams = [await anyio.connect_tcp(*address) for _ in range(4)]
            await streams[0].send(f"POST /v1/record HTTP/1.1\r\n{header}".encode())
            await streams[0].send(b"Content-Length: 99\r\n\r\n{")
            await streams[1].send(b"GET /hea")
            await streams[2].send(f"GET /v1/events HTTP/1.1\r\n{header}\r\n".encode())
            assert b"200" in await streams[2].receive()
            assert handlers == [signal.getsignal(number) for number in signal.valid_signals()]
        for stream in streams:
            async with stream:
                with anyio.fail_after(20), contextlib.suppress(anyio.BrokenResourceError):
                    async for _ in stream:
                        pass
        socket.create_server(address).close()

    anyio.run(main, backend=backend)
    assert capfd.readouterr() == ("", "")


def test_errors_are_not_wrapped(tmp_path, backend):
    async def main():
        async with open_node(tmp_path, LOOPBACK) as node:
            with pytest.raises(NetworkError, match="already in use"):
                async with serve_http(tmp_path, node, node.address.partition("@")[2]):
                    pass
            with pytest.raises(KeyError):
                async with serve_http(tmp_path, node, LOOPBACK):
                    raise KeyError
            with anyio.CancelScope() as scope:
                async with serve_http(tmp_path, node, LOOPBACK):
                    scope.cancel()
                    await anyio.sleep_forever()

    anyio.run(main, backend=backend)
