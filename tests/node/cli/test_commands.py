import signal

import pytest

from p2pnode.cli import main
from tests.support import LOOPBACK, identity

BOB = identity("bob").id


@pytest.fixture(params=["on the home", "through the daemon"])
def alice(request, person):
    alice = person("alice")
    alice("init")
    return alice.start("--listen", "127.0.0.1:0") if "daemon" in request.param else alice


def test_ratings_go_in_and_come_out(alice):
    alice("peer", "add", BOB, "--name", "bob", "--no-consult")
    alice("rate", "bob", "good", "--category", "music", "--value", "5", "--aspect", "quality=0.5")
    alice("rate", "[::ffff:203.0.113.7]:1", "0.25", "--time", "2026-01-01T01:00+01:00", "--private")
    first, second = alice.json("history")
    assert (first["subject"], first["time"], first["private"]) == (
        "ip:203.0.113.7",
        1767225600,
        True,
    )
    assert (second["subject"], second["score"], second["aspects"]) == (BOB, 1, {"quality": 0.5})
    assert "music, value 5, quality 0.5" in alice("history", "bob")
    assert alice("ask", "bob").startswith("bob: trust")
    assert alice.json("ask", "bob", "--hops", 0)["own"] == [second]
    assert alice.json("retract", "bob") == {"retracted": 1}
    assert alice.json("ask", "bob")["verdict"] == "unknown"
    status = alice.json("status")
    assert (status["ratings"], status["peers"], status["running"]) == (1, 1, bool(alice.daemon))
    assert alice("id") == alice("init") == f"{status['id']}\n"
    (peer,) = alice.json("peer", "list")
    assert [peer[key] for key in ("name", "consult", "p", "c")] == ["bob", False, 0.5, 2]
    alice("peer", "remove", "bob")
    assert alice.json("peer", "list") == []


def test_bad_input_gets_one_line_and_exit_2_and_changes_nothing(alice):
    alice("interests", "set", "music=1")
    for command, named in [
        ("rate x 1.5", "1.5"),
        ("rate x -1", "-1"),
        ("rate x nan", "nan"),
        ("rate x great", "great"),
        ("rate x 1 --time soon", "soon"),
        ("rate x 1 --value lots", "lots"),
        ("rate btih:123 good", "btih:123"),
        ("rate x", "SCORE"),
        ("ask x --hops 5", "5"),
        ("ask x --model magic", "magic"),
        (f"peer add p2pnode://{BOB}@nowhere", "nowhere"),
        (f"peer add {BOB[:-1]}a", BOB[:-1]),
        ("peer remove nobody", "nobody"),
        ("join invite1abc", "invite1abc"),
        ("interests set music", "music"),
        ("interests set film=-2", "-2"),
        ("interests scan /no/such/folder", "/no/such/folder"),
        ("run --listen 7411", "7411"),
        ("frobnicate", "frobnicate"),
    ]:
        code, out, err = alice.attempt(*command.split())
        assert (code, out, err.count("\n"), named in err) == (2, "", 1, True), command
    assert alice.json("history") == alice.json("peer", "list") == []
    assert alice.json("interests") == {"music": 1}


def test_text_stays_text_in_a_terminal(person):
    alice, nasty = person("alice"), "[red]x[/]\x1b[2J\u202e\n:smile:"
    shown = (
        alice("rate", nasty, "bad", "--category", nasty) + alice("ask", nasty) + alice("history")
    )
    assert shown.count(r"[red]x[/]\x1b[2J\u202e\n:smile:") == 5
    assert "\x1b" not in shown
    assert alice.json("history")[0]["subject"] == nasty


def test_scanning_counts_visible_files_by_kind(person, tmp_path):
    for name in ("a.MP3", "deep/b.flac", "c.mkv", "d", ".hidden.mp3", ".git/e.mp3"):
        (tmp_path / "shared" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "shared" / name).touch()
    alice = person("alice")
    assert alice.json("interests", "scan", tmp_path / "shared") == {
        "music": 2,
        "film": 1,
        "other": 1,
    }
    assert alice.json("interests", "clear") == {}


def test_the_home_comes_from_the_environment(person, monkeypatch, capsys):
    alice = person("alice")
    monkeypatch.setenv("P2PNODE_HOME", str(alice.home))
    assert main(["id"]) == 0
    assert capsys.readouterr().out == alice("id")


def test_help_lists_the_testnets_commands_too(person):
    assert {"ask", "demo", "replay"} <= set(person("alice")("--help").split())


def test_without_a_running_node_ask_catches_up_first(person):
    alice, carol = (person(name).start("--listen", LOOPBACK) for name in ("alice", "carol"))
    bob = person("bob")
    bob("join", alice("invite"))
    alice("join", carol("invite"))
    carol("rate", "mallory", "bad")
    alice("sync")
    carol.stop(signal.SIGTERM)
    assert bob.json("ask", "mallory")["verdict"] == "distrust"
