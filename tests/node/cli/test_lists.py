"""`feed` and `allow`, with the node running and not."""

import signal

import httpx
import pytest

from tests.support import LOOPBACK

LISTED = "203.0.113.7"


@pytest.fixture(params=["stopped", "running"])
def alice(person, request):
    alice = person("alice")
    return alice.start() if request.param == "running" else alice


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "level1.p2p").write_text(
        "Ads, Inc:203.0.113.0-203.0.113.255\nBogon:10.0.0.0-10.255.255.255\nno \x1b[2Jaddress\n"
    )
    return path


def blocked(somebody, *more):
    return somebody("blocklist", "--format", "p2p", *more).splitlines()


def test_a_feed_from_adding_to_removing(alice, file):
    added = alice.attempt("feed", "add", file)
    assert added.out == "Added the feed level1, with 1 range.\n"
    assert "1 line with no address, from line 3" in added.err
    assert "\x1b" not in added.err
    assert "listed by the feed level1" in alice("ask", LISTED)
    assert blocked(alice, "--include-local") == ["p2pnode_feed_level1:203.0.113.0-203.0.113.255"]
    assert alice.json("blocklist")[0]["reason"] == "listed by the feed level1"
    assert "unchanged" in alice("feed", "refresh")

    alice("allow", LISTED)
    alice("rate", "203.0.113.8", "good")
    assert alice.json("ask", LISTED)["verdict"] == "unknown"
    assert [line.partition(":")[2] for line in blocked(alice)] == [
        "203.0.113.0-203.0.113.6",
        "203.0.113.9-203.0.113.255",
    ]
    assert "1 allowed, 1 dealt well" in alice("feed", "list")
    alice("allow", "--remove", LISTED)
    assert alice.json("ask", LISTED)["verdict"] == "distrust"

    file.write_text("")
    failed = alice.attempt("feed", "refresh")
    assert failed.code == 1
    assert "level1 keeps its last list" in failed.err
    assert "keeps its last list" in alice("feed", "list")
    assert alice.json("ask", LISTED)["verdict"] == "distrust"
    alice("feed", "remove", "level1")
    assert blocked(alice) == []


def test_the_url_follows_feeds_and_the_allowlist(person, file):
    alice = person("alice").start("--http", LOOPBACK)
    url = next(word for line in alice.daemon.stderr for word in line.split() if "http://" in word)
    token = (alice.home / "blocklist-token").read_text().strip()

    def served():
        place = f"{url.rstrip('/.,')}/v1/blocklist.p2p?token={token}"
        return httpx.get(place, trust_env=False).text.split()

    assert served() == []
    alice("feed", "add", file)
    alice("allow", "203.0.113.0/25")
    assert served() == blocked(alice) == ["p2pnode_feed_level1:203.0.113.128-203.0.113.255"]


def test_a_backup_holds_the_feeds(person, file, tmp_path):
    alice, again = person("alice"), person("again")
    alice("feed", "add", file)
    alice("backup", tmp_path / "backup")
    again("restore", tmp_path / "backup")
    assert blocked(again) == blocked(alice) != []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["feed", "add", "missing.p2p"], "no such file"),
        (["feed", "add", "example.org/list.p2p"], "starts with https://"),
        (["feed", "add", "htp://127.0.0.1/list"], "starts with https://"),
        (["feed", "add", "http://me:secret@127.0.0.1/list"], "cannot hold a password"),
        (["feed", "remove", "level"], "no feed is named"),
        (["feed", "refresh", "level"], "no feed is named"),
        (["allow", "203.0.113.1", "203.0.113"], "bad address"),
        (["allow", "--remove", LISTED], "not an entry"),
    ],
)
def test_a_typo_is_named_and_changes_nothing(person, arguments, cause):
    alice = person("alice")
    result = alice.attempt(*arguments)
    assert result.code != 0
    assert cause in result.err
    assert "secret" not in result.err
    assert alice.json("feed", "list") == alice.json("allow") == []


def test_import_points_to_feed_add(person, file):
    alice = person("alice")
    assert "p2pnode feed add" in alice.attempt("import", file).err
    assert alice.json("history") == []


def test_allow_keeps_the_rest_of_the_file(alice):
    alice("rate", LISTED, "bad")
    (path := alice.home / "allowlist").write_text("# Mine\n198.51.100.4  # seedbox")
    for _ in range(2):
        alice("allow", LISTED)
    assert path.read_text() == f"# Mine\n198.51.100.4  # seedbox\n{LISTED}\n"
    assert blocked(alice) == []
    alice("allow", "--remove", LISTED)
    assert alice("allow") == "198.51.100.4\n"
    assert len(blocked(alice)) == 1


def test_what_is_no_strangers_is_never_listed(person):
    alice = person("alice").start("--advertise", f"{LISTED}:7411")
    nobodys = ["224.0.0.1", "255.255.255.255", "192.0.0.8", "ff02::1", "100::1"]
    for address in (LISTED, *nobodys, "192.168.1.1", "198.18.0.1"):
        alice("rate", address, "bad")
    for _ in ("running", "stopped"):
        for more, first in ([], []), (["--include-local"], ["192.168.1.1"]):
            assert [one["first"] for one in alice.json("blocklist", *more)] == [
                *first,
                "198.18.0.1",
            ]
        if alice.daemon:
            alice.stop(signal.SIGTERM)


def test_cidr_for_a_client_that_misreads_it_is_warned_of(person, tmp_path):
    (folder := tmp_path / "blocklists").mkdir()
    result = person("alice").attempt("blocklist", "--out", folder / "list.cidr")
    assert "Transmission" in result.err


@pytest.mark.parametrize(
    ("entry", "warns"),
    [("0.0.0.0/0", True), ("192.0.0.0/2", True), ("::/0", True), ("10.0.0.0/8", False)],
)
def test_allowing_much_of_the_internet_gets_a_warning(alice, entry, warns):
    assert (f"allow --remove {entry}`" in alice.attempt("allow", entry).err) == warns
    assert alice.attempt("allow", "--remove", entry).err == ""
