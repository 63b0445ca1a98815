"""Feeds, through whole nodes."""

import gzip
import http.server
import threading

import pytest

from p2pnode import InputError, NetworkError, open_node
from p2pnode.files.limits import FEED
from p2pnode_protocol import limits
from p2pnode_testnet import open_testnet
from tests.support import DAY, LOOPBACK, eventually, looked_up

LISTED, OTHER = "203.0.113.7", "198.51.100.7"


class Publisher(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        version = f'"{hash(server.body)}"'
        status = 304 if self.headers["If-None-Match"] == version else server.status
        server.answered.append(status)
        self.send_response(status)
        for name, value in {
            "ETag": version,
            "Content-Length": len(server.body),
            **server.more,
        }.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(server.body * (status == 200))

    def log_message(self, *_):
        pass


@pytest.fixture
def publisher():
    with http.server.HTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.body, server.status, server.more = gzip.compress(b"203.0.113.0/24"), 200, {}
        server.answered, server.url = [], f"http://127.0.0.1:{server.server_port}/level1.p2p.gz"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "bad.cidr").write_text("203.0.113.0/24\n2001:db8::/48\n")
    return path


async def verdicts(node, subject):
    """By each way of asking."""
    answers = [await node.assess(subject, hops=hops) for hops in (0, None)]
    answers += [*await node.assess_many([subject], model="ipbs"), await looked_up(node, subject)]
    return {(answer.verdict, answer.feeds, answer.overruled_feeds) for answer in answers}


async def test_a_listed_address_is_distrusted_until_the_feed_is_removed(tmp_path, file):
    async with open_node(tmp_path / "home") as node:
        assert await node.feeds() == []
        assert (await node.add_feed(file)).ranges == 2
    file.unlink()
    async with open_node(tmp_path / "home") as node:
        for subject in (LISTED, f"::ffff:{LISTED}", "2001:db8:0:ffff::1"):
            assert await verdicts(node, subject) == {("distrust", ("bad",), ())}
        for subject in ("203.0.114.0", "2001:db8:1::", "mallory"):
            assert await verdicts(node, subject) == {("unknown", (), ())}
        await node.remove_feed("bad")
        assert await verdicts(node, LISTED) == {("unknown", (), ())}
    async with open_node(tmp_path / "home") as node:
        assert await node.feeds() == []


async def test_the_allowlist_and_good_dealings_win_and_are_counted(tmp_path, file):
    async with open_node(tmp_path / "home") as node:
        await node.add_feed(file)
        await node.allow("203.0.113.128/25")
        await node.record(LISTED, 1.0)
        assert await verdicts(node, "203.0.113.200") == {("unknown", (), ("bad",))}
        assert await verdicts(node, LISTED) == {("trust", (), ("bad",))}
        [feed] = await node.feeds()
        assert (feed.overruled_by_allowlist, feed.overruled_by_dealings) == (1, 1)
        assert [tuple(one[1:]) for one in await node.listed()][:2] == [
            ("203.0.113.0", "203.0.113.6"),
            ("203.0.113.8", "203.0.113.127"),
        ]
        await node.disallow("203.0.113.128/25")
        await node.retract(LISTED)
        for subject in (LISTED, "203.0.113.200"):
            assert await verdicts(node, subject) == {("distrust", ("bad",), ())}


async def test_an_allowlist_that_is_edited_by_hand_takes_effect(tmp_path, file):
    async def is_spared():
        return not (await node.assess(LISTED)).feeds

    async with open_node(tmp_path / "home", LOOPBACK) as node:
        await node.add_feed(file)
        assert not await is_spared()
        (tmp_path / "home" / "allowlist").write_text(LISTED)
        await eventually(is_spared)


async def test_a_node_never_distrusts_its_own_address(tmp_path, file):
    async with open_node(tmp_path / "home", LOOPBACK, advertise=f"{LISTED}:7411") as node:
        await node.add_feed(file)
        assert await verdicts(node, LISTED) == {("unknown", (), ("bad",))}
        assert (await node.listed())[0][2] == "203.0.113.6"


async def test_a_feed_is_never_passed_on_and_a_friends_praise_does_not_beat_it(file):
    async with open_testnet(["alice", "bob"], follow=True) as net:
        await net.link("alice", "bob")
        await net["alice"].add_feed(file)
        await net["bob"].record("203.0.113.9", 1.0)
        await net.settle()
        for subject in (LISTED, "203.0.113.9"):
            assert (await net["alice"].assess(subject)).verdict == "distrust"
        await net["bob"].sync()
        assert await verdicts(net["bob"], LISTED) == {("unknown", (), ())}
        assert await net["alice"].history() == []


async def test_a_refresh_is_conditional(tmp_path, publisher):
    async with open_node(tmp_path) as node:
        assert (await node.add_feed(publisher.url)).name == "level1"
    async with open_node(tmp_path) as node:
        await node.refresh_feeds()
        assert await verdicts(node, LISTED) == {("distrust", ("level1",), ())}
        cursor = (await node.next_changes()).cursor
        publisher.body = OTHER.encode()
        await node.refresh_feeds("level1")
        assert [(await node.assess(one)).feeds for one in (LISTED, OTHER)] == [(), ("level1",)]
        assert (await node.next_changes(cursor, timeout=1)).missed
    assert publisher.answered == [200, 304, 200]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"status": 503}, "answered 503"),
        ({"body": b""}, "lists no address"),
        ({"body": b"<html><body>Log in to this hotel"}, "web page"),
        ({"body": gzip.compress(OTHER.encode())[:-5]}, "cut short"),
        ({"more": {"Content-Length": 1000}}, "cut short"),
        ({"more": {"Content-Length": FEED.size + 1}}, "MiB"),
        ({"status": 302, "more": {"Location": "ftp://127.0.0.1:1/"}}, "less safe"),
    ],
)
async def test_a_failed_refresh_keeps_the_list_and_says_so(tmp_path, publisher, change, cause):
    async with open_node(tmp_path) as node:
        await node.add_feed(publisher.url)
        vars(publisher).update({"body": OTHER.encode()} | change)
        await node.refresh_feeds()
        with pytest.raises((InputError, NetworkError), match=cause):
            await node.add_feed(f"{publisher.url}?another", "another")
    async with open_node(tmp_path) as node:
        [feed] = await node.feeds()
        assert cause in feed.error
        assert [(await node.assess(one)).feeds for one in (LISTED, OTHER)] == [("level1",), ()]
        vars(publisher).update(body=OTHER.encode(), status=200, more={})
        assert [feed.error for feed in await node.refresh_feeds()] == [None]


async def test_a_download_has_a_time_limit(tmp_path, publisher, monkeypatch):
    monkeypatch.setattr(limits, "FEED_SECONDS", 0.0)
    async with open_node(tmp_path) as node:
        with pytest.raises(NetworkError, match=r"took over|timed out"):
            await node.add_feed(publisher.url)
        assert await node.feeds() == []


async def test_a_running_node_refreshes_each_day(file):
    async with open_testnet(["alice"]) as net:
        await net["alice"].add_feed(file)
        file.write_text(OTHER)
        for verdict in ("unknown", "distrust"):
            await net.advance(0.6 * DAY)
            assert (await net["alice"].assess(OTHER)).verdict == verdict
