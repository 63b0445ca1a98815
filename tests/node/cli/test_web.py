import json
import signal
import subprocess
from urllib.parse import urlsplit

import httpx
import pytest

from p2pnode import blocking, open_node
from p2pnode.cli import web
from p2pnode.http import on_demand
from p2pnode_protocol.scopes import Scope
from p2pnode_testnet.bench.mock_qbittorrent import mock_qbittorrent
from tests.node.http.test_managing import until
from tests.support import LOOPBACK


@pytest.fixture(autouse=True)
def no_real_browser(monkeypatch):
    for name in ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(web.sys, "platform", "linux")


def call(link, path, token="", **body):
    url, headers = (
        f"http://{urlsplit(link).netloc}{path}",
        {"Authorization": f"Bearer {token}".strip()},
    )
    method = "POST" if body else "GET"
    return httpx.request(method, url, json=body or None, headers=headers, trust_env=False)


def test_the_running_node_starts_to_serve_and_the_browser_gets_a_link(
    person, tmp_path, monkeypatch
):
    alice = person("alice").start("--listen", LOOPBACK, "--verbose")
    assert not (alice.home / "admin-token").exists()
    assert "Open this link" in alice.attempt("web").err  # There is no screen.
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\necho "$1" >> "{opened}"\n')
    browser.chmod(0o700)
    monkeypatch.setenv("BROWSER", str(browser))
    links = [alice("web", "--no-browser"), alice.json("web")["url"], alice("web")]
    assert opened.read_text() == links[2]
    assert len(set(links)) == 3
    assert {urlsplit(link).hostname for link in links} == {"127.0.0.1"}
    assert len({urlsplit(link).port for link in links}) == 1
    code = links[0].strip().partition("#code=")[2]
    token = call(links[0], "/page/session", code=code).json()["token"]
    assert call(links[0], "/page/overview", token).json()["status"]["address"] == alice.address
    result = alice.stop(signal.SIGTERM)
    secrets = code, token, (alice.home / "admin-token").read_text().strip()
    assert result.code == 0
    assert not [secret for secret in secrets if secret in result.out + result.err]


def test_it_shares_the_apis_port_where_the_released_token_sees_no_clients_url(person):
    alice = person("alice").start("--listen", LOOPBACK, "--http", "0", "--json")
    ready = alice.address
    while not ready.endswith("}"):
        ready += alice.daemon.stdout.readline().strip()
    link = alice.json("web")["url"]
    assert link.startswith(f"{json.loads(ready)['http']}/#")

    def clients(name):
        return call(link, "/v1/status", (alice.home / name).read_text().strip()).json()["clients"]

    with mock_qbittorrent() as client:
        alice("client", "add", "qbittorrent", client.url)
        assert until(lambda: clients("admin-token"))[0]["url"] == client.url
        assert clients("http-token")[0]["url"] == ""


async def test_an_api_that_listens_elsewhere_does_not_get_the_page(tmp_path, monkeypatch):
    async with open_node(tmp_path, LOOPBACK) as node, on_demand.open_servers(tmp_path, node) as all:
        with monkeypatch.context() as patch:
            patch.setattr(on_demand, "scope_of", lambda host: Scope.LAN)
            api = await all.serve_api(on_demand.Endpoint("127.0.0.1", 0))
        assert urlsplit(await all.link_to_page()).port != urlsplit(api).port


def test_it_says_what_to_do_when_no_daemon_runs(person, monkeypatch):
    monkeypatch.setattr(web, "_START_SECONDS", 0)
    monkeypatch.setattr(subprocess, "Popen", None)
    alice = person("alice")
    result = alice.attempt("web")
    assert (result.code, result.out) == (1, "")
    assert "start it with `p2pnode run`" in result.err
    assert not alice.home.exists()
    with blocking.open_node(alice.home, LOOPBACK):
        assert "only `p2pnode run`" in alice.attempt("web").err


def test_a_taken_port_is_one_line(person):
    alice = person("alice").start("--listen", LOOPBACK)
    bob = person("bob").start("--listen", LOOPBACK, "--http", alice.address.rpartition(":")[2])
    _, err = bob.daemon.communicate(timeout=20)
    code, bob.daemon = bob.daemon.returncode, None
    assert (code, "already in use" in err, "Traceback" in err) == (1, True, False)
