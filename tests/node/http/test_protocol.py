"""RFC 9110 and 9112, on the wire."""

import errno
import re
import socket

import pytest

from p2pnode.http import routes, server

HOST = "Host: localhost\nAUTH\n"
LAST = f"GET /health HTTP/1.1\n{HOST}Connection: close\n\n"
PUT = f"PUT /v1/interests HTTP/1.1\n{HOST}"
BODY = 'Content-Length: 21\n\n{"interests":{"a":1}}'
# Each is followed by LAST, whose 200 shows that the connection was kept.
EXCHANGES = [
    ("GET http://localhost/health HTTP/1.1\nHost: other.example\n\n", [200, 200]),
    (f"GET HTTP://other.example/health HTTP/1.1\n{HOST}\n", [403, 200]),
    (f"GET http://localhost?a HTTP/1.1\n{HOST}\n", [200, 200]),
    (f"GET http://me@localhost/health HTTP/1.1\n{HOST}\n", [400]),
    (f"GET https://localhost/health HTTP/1.1\n{HOST}\n", [421]),
    (f"GET health HTTP/1.1\n{HOST}\n", [400]),
    (f"GET /{'a' * 200_000} HTTP/1.1\n{HOST}\n", [414]),
    (f"\n\nGET /health HTTP/1.1\n{HOST}\n\n", [200, 200]),
    (f"HEAD /v1/events HTTP/1.1\n{HOST}\n", [200, 200]),
    (f"BREW /health HTTP/1.1\n{HOST}\n", [501]),
    ("GET /health HTTP/1.0\n\n", [200]),
    ("GET /health HTTP/1.1\n\n", [400]),
    ("GET /health HTTP/1.1\nHost: local host\n\n", [400]),
    ("GET /health HTTP/1.1\nHost: localhost:\n\n", [200, 200]),
    (f"GET /health HTTP/1.1\n{HOST}If-None-Match: *\n\n", [304, 200]),
    (f"GET /v1/events?after={2**63} HTTP/1.1\n{HOST}\n", [400, 200]),
    (f"{PUT}Transfer-Encoding: chunked\nContent-Length: 5\n\n0\n\n", [400]),
    (f"{PUT.replace('1.1', '1.0')}Transfer-Encoding: chunked\n\n0\n\n", [400]),
    (f'{PUT}If-Match: "x"\n{BODY}', [412, 200]),
    (f"{PUT}If-None-Match: *\n{BODY}", [412, 200]),
    (f"{PUT}Content-Range: bytes 0-20/99\n{BODY}", [400, 200]),
    (f"{PUT}Content-Encoding: gzip\n{BODY}", [415, 200]),
    (
        "PUT /v1/interests HTTP/1.1\nHost: localhost\nExpect: 100-continue\nContent-Length: 5\n\n",
        [401],
    ),
]


def converse(api, text):
    text = text.replace("AUTH", f"Authorization: {api.headers['authorization']}")
    with socket.create_connection(("127.0.0.1", api.base_url.port), 10) as client:
        client.sendall(text.replace("\n", "\r\n").encode())
        with client.makefile("rb") as answers:
            return answers.read().decode()


def test_each_request_gets_its_status_and_the_last_says_that_it_is(api):
    for request, wanted in EXCHANGES:
        answers = converse(api, request + LAST)
        statuses = re.findall(r"^HTTP/1.1 (\d+)", answers, re.MULTILINE)
        assert list(map(int, statuses)) == wanted, request[:200]
        assert answers.lower().count("connection: close") == 1, request[:200]
    assert api.get("/v1/interests").json() == {}


def test_head_is_get_without_a_body(api):
    assert api.post("/health").headers["allow"] == "GET, HEAD"
    for path in ("/v1/events", "/v1/history"):
        with api.stream("GET", path) as whole:
            head = api.head(path)
        assert {**head.headers, "date": ""} == {**whole.headers, "date": ""}
    assert api.get("/health").status_code == 200


def test_a_caller_that_finds_no_room_is_told(api, monkeypatch):
    monkeypatch.setattr(server, "_CONNECTIONS", 1)
    with api.stream("GET", "/v1/events"):
        assert converse(api, LAST).startswith("HTTP/1.1 503")


@pytest.mark.parametrize(("error", "status"), [(OSError(errno.EMFILE, ""), 503), (KeyError, 500)])
def test_a_failure_of_the_server_gets_an_answer(api, monkeypatch, caplog, error, status):
    def fail(*_):
        raise error

    monkeypatch.setattr(routes, "format_metrics", fail)
    response = api.get("/metrics")
    assert (response.status_code, response.json()["field"]) == (status, None)
    assert ("internal error" in caplog.text) == (status == 500)
    caplog.clear()
