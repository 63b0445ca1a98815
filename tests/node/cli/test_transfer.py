import csv
import gzip
import signal
import stat
import sys

import pytest
import trio

from p2pnode import open_node
from p2pnode.store.sqlite import SqliteStore
from tests.support import LOOPBACK, identity

AWKWARD = ["=1+1", "'=1+1", "-5", "@x", "+a", "'quoted'", 'a,"b"', "a\rb", "# hash", "é;|[", "007"]
VERBATIM = [
    "bell\a",
    "nul\0" * 12,
    "no\u00a0break",
    "no break",
    "\u202amark",
    "a\n\ufeffb",
    "#N/A",
    "% x",
]


async def fill(home):
    async with open_node(home) as node:
        for number, text in enumerate(AWKWARD):
            await node.record(
                text,
                number / 11,
                time=[None, 0.0, 45000.25, 2e11][number % 4],
                value=[None, 0.0, 1234.0, 1e-300][number % 4],
                topic=text,
                categories=[text, "plain"][: number % 3],
                aspects={text: 0.125, "Quality": 0.5, "quality": 1.0},
                measures={"size": 1.234} if number % 2 else None,
                private=number == 3,
            )
        for _ in range(2):
            await node.record("twice", 1, time=1.7e9)


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.jsonl"])
def test_a_history_comes_back_unchanged_and_only_once(person, tmp_path, name):
    alice, bob, path = person("alice"), person("bob"), tmp_path / name
    trio.run(fill, alice.home)
    alice("export", "--out", path)
    assert bob.json("import", path) == {"added": 13, "known": 0}
    assert bob.json("history") == alice.json("history") == alice.json("export")
    for somebody in (alice, bob):
        assert somebody.json("import", path) == {"added": 0, "known": 13}
    assert len(alice.json("export", "--shared-only")) == 12


@pytest.mark.parametrize("name", ["out.csv", "out.TSV.gz", "out.jsonl.gz", "--json"])
def test_names_that_the_reader_would_tidy_or_refuse_come_back_from_an_export(
    person, tmp_path, name
):
    async def fill_verbatim(home):
        async with open_node(home) as node:
            for text, time in zip(VERBATIM, [2025.0, 2e11] * 4, strict=True):
                await node.record(text, 1, time=time, topic=text, categories=[text])

    alice, bob, path = person("alice"), person("bob"), tmp_path / name
    for step in ("empty", "filled"):
        if step == "filled":
            trio.run(fill_verbatim, alice.home)
        if name == "--json":
            path.write_text(alice("export", "--json"))
        else:
            alice("export", "--out", path)
        bob("import", path)
        assert bob.json("history") == alice.json("history")
    assert len(bob.json("history")) == len(VERBATIM)


def test_an_empty_file_that_no_export_wrote_is_refused(person, tmp_path):
    (tmp_path / "in.csv").touch()
    assert "it is empty" in person("alice").attempt("import", tmp_path / "in.csv").err


@pytest.mark.parametrize(("command", "form"), [("export", "tsv"), ("blocklist", "p2p")])
def test_a_name_in_gz_means_gzip_of_the_format_before_it(person, tmp_path, command, form):
    alice, path = person("alice"), tmp_path / f"out.{form}.gz"
    alice("rate", "203.0.113.7", "bad")
    alice(command, "--out", path)
    assert gzip.decompress(path.read_bytes()).decode() == alice(command, "--format", form)


@pytest.mark.parametrize("name", ["out.xlsx", "out.csv.zip", "out.tar.gz"])
def test_a_name_that_promises_another_format_is_refused(person, tmp_path, name):
    code, _, err = person("alice").attempt("export", "--out", tmp_path / name)
    assert (code, "would be text" in err, (tmp_path / name).exists()) == (2, True, False)


def test_a_terminal_gets_no_escape_code_in_csv(person, tmp_path, monkeypatch):
    alice, path = person("alice"), tmp_path / "in.csv"
    alice("rate", "a\x1b]0;title\x9b", "bad")
    alice("export", "--out", path)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    for command in (["export"], ["score", path, "--model", "mean", "--csv"]):
        assert r"a\x1b]0;title\x9b" in alice(*command)


def test_csv_is_utf8_in_a_narrow_locale(person, tmp_path):
    (tmp_path / "in.csv").write_bytes("ann,Müller,1\n".encode())
    sys.stdout.reconfigure(encoding="ascii")
    assert "Müller" in person("alice")("score", tmp_path / "in.csv", "--model", "mean", "--csv")


def test_flags_name_a_rater_as_the_file_does_when_ids_are_separate(person, tmp_path):
    alice, path = person("alice"), tmp_path / "films.csv"
    path.write_text("userId,movieId,rating\n1,1,1\n2,1,0\n2,2,0\n")
    assert alice.json("import", path, "--separate-ids", "--rater", "2")["added"] == 2
    flags = ["score", path, "--model", "cfcm", "--separate-ids", "--viewpoint"]
    assert alice.json(*flags, "1") == alice.json(*flags, "rater:1") != alice.json(*flags, "2")


def test_no_exported_cell_is_a_formula(person):
    alice = person("alice")
    trio.run(fill, alice.home)
    cells = [cell for row in csv.reader(alice("export").split("\n")) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def test_import_is_all_or_nothing_and_signs_only_one_raters_ratings(person, tmp_path):
    alice, path = person("alice").start("--listen", LOOPBACK), tmp_path / "in.csv"
    long = ";".join(letter * 60 for letter in "wxyz")
    for text, cause in [
        ("subject,score\na,1\nb,7\n", "line 3"),
        (f"subject,score,categories\na,1,\nb,1,{long}\n", "line 3"),
        ("rater,subject,score\nme,a,1\nyou,b,1\n", "--rater"),
    ]:
        path.write_text(text)
        code, _, err = alice.attempt("import", path)
        assert (code, cause in err, alice.json("history")) == (2, True, [])
    assert [alice.json("import", path, "--rater", "me")["added"] for _ in range(2)] == [1, 0]
    assert [rating["subject"] for rating in alice.json("history")] == ["a"]


def test_sync_feeds_a_model_and_stands_in_and_ask_shows_caps(person):
    alice, bob = person("alice").start("--listen", LOOPBACK), person("bob")
    bob("join", alice("invite"), "--name", "alice")
    for _ in range(3):
        alice("rate", "x", "good")
    assert bob.json("sync")["received"] == 1
    assert bob.json("ask", "x", "--model", "beta", "--param", "c=1")["trust"] == 0.875
    alice.stop(signal.SIGTERM)
    assert "alice  weight 0.500, capped, synced just now" in bob("ask", "x")
    assert "alice is offline" in bob.attempt("sync").err


def test_a_backup_of_a_running_node_brings_back_identity_history_and_peers(person, tmp_path):
    alice, other, path = person("alice"), person("other"), tmp_path / "backup"
    alice("peer", "add", identity("bob").id, "--name", "bob")
    (alice.home / "config.toml").write_text("hops = 2\n")
    alice.start("--listen", LOOPBACK)
    for _ in range(2):
        alice("rate", "x", "good", "--private")
        alice("backup", path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert "in use" in alice.attempt("restore", path).err
    other("rate", "y", "bad")
    former = other("id")
    replaced = person(other.json("restore", path)["replaced"])
    for command in (["id"], ["history"], ["peer", "list"]):
        assert other(*command) == alice(*command)
    assert (other.home / "config.toml").read_text() == "hops = 2\n"
    assert (replaced("id"), len(replaced.json("history"))) == (former, 1)


def test_backup_and_restore_overwrite_nothing_they_should_not(person, tmp_path):
    alice, path = person("alice"), tmp_path / "thesis.txt"
    path.write_text("years of work")
    assert "no node" in alice.attempt("backup", tmp_path / "backup").err
    node_id = alice("id")
    alice("backup", tmp_path / "backup")
    (tmp_path / "cut").write_bytes((tmp_path / "backup").read_bytes()[:-5000])
    assert alice.attempt("backup", path).code == 2
    for source in (path, tmp_path / "cut", tmp_path / "missing", alice.home / "node.db"):
        assert alice.attempt("restore", source).code == 2
    assert (path.read_text(), alice("id")) == ("years of work", node_id)


@pytest.mark.parametrize("place", [0, 4096, 5 * 4096])
def test_a_damaged_database_is_set_aside_and_the_key_is_kept(person, place):
    alice = person("alice")
    alice("rate", "x", "good")
    node_id, database = alice("id"), alice.home / "node.db"
    whole = database.read_bytes()
    damaged = whole[:place] + b"\xff" * 4096 + whole[place + 4096 :]
    database.write_bytes(damaged)
    code, _, err = alice.attempt("history")
    assert (code, err.count("\n"), "p2pnode restore" in err) == (1, 1, True)
    assert [path.read_bytes() for path in alice.home.glob("damaged-*/node.db")] == [damaged]
    assert (alice("id"), alice.json("history")) == (node_id, [])


def test_a_repeated_spelling_has_its_ratings_read_once(person, tmp_path, monkeypatch):
    alice = person("alice")
    read, real = [], SqliteStore.ratings
    monkeypatch.setattr(SqliteStore, "ratings", lambda *given: read.append(1) or real(*given))
    rows = [f"https://{host}.example/,1" for host in ("shop", "Shop") for _ in range(50)]
    (tmp_path / "in.csv").write_text("\n".join(["subject,score", *rows]))
    assert alice.json("import", tmp_path / "in.csv")["added"] == 100
    assert len(read) == 1
