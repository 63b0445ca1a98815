"""The everyday commands."""

import csv
import json
import os
import plistlib
import shutil
import socket
import subprocess
import sys

import pytest

from p2pnode import blocking
from p2pnode.cli import main
from tests.support import LOOPBACK

HOSTILE = '=1+1 \x1b[2J[red]"quoted"\nnext line'


@pytest.fixture
def bob(tmp_path):
    with blocking.open_node(tmp_path / "bob", LOOPBACK) as node:
        yield node


@pytest.fixture
def alice(person, bob):
    alice = person("alice")
    alice("join", bob.invite(), "--name", "bob")
    return alice


def test_a_note_is_shown_as_text_everywhere(alice, bob, tmp_path):
    bob.record("mallory", 0.0, note=HOSTILE)
    alice("rate", "mallory", "bad", "--note", HOSTILE)
    for command in (["ask", "mallory"], ["heard", "QUOTED"], ["history"]):
        out = alice(*command)
        assert r'\x1b[2J[red]"quoted"\nnext line' in out
        assert "\x1b" not in out
    alice("export", "--out", file := tmp_path / "out.csv")
    with file.open(newline="") as rows:
        assert next(csv.DictReader(rows))["note"].startswith("'=")


@pytest.mark.parametrize("name", ["out.csv", "out.jsonl"])
def test_notes_survive_an_export(person, tmp_path, name):
    alice, again = person("alice"), person("again")
    alice("rate", "mallory", "bad", "--note", HOSTILE)
    alice("export", "--out", tmp_path / name)
    again("import", tmp_path / name)
    assert again.json("history") == alice.json("history")


def test_a_files_own_remarks_are_not_shared_unasked(person, tmp_path):
    (file := tmp_path / "mine.csv").write_text("subject,score,note\nx,0,my neighbour\n")
    alice, bob = person("alice"), person("bob")
    assert "ignored columns: 'note'" in alice.attempt("import", file).err
    bob("import", file, "--column", "note=note")
    assert [one.json("history")[0]["note"] for one in (alice, bob)] == [None, "my neighbour"]


def test_undo_gives_a_friend_its_say_back(alice, bob):
    bob.record("mallory", 0.0)
    assert "bob rated it bad." in alice("ask", "mallory")
    alice("rate", "mallory", "good")
    assert "its advice has proved wrong" in alice("peer", "list")
    assert alice("undo") == "Took back the rating of mallory 1, dated just now.\n"
    assert "0.50" in alice("peer", "list")
    assert alice.attempt("undo").code == 2


def test_no_figure_is_shown_that_is_only_the_prior(alice, bob):
    bob.record("Mallory", 0.0)
    assert alice("ask", "mallory").splitlines() == [
        "mallory: unknown",
        "No rating of it has reached you.",
        "└── another subject, 'Mallory', has been rated: distrust (`p2pnode ask Mallory`)",
    ]


def test_peer_set(alice, bob):
    assert "0.25: you have turned it down" in alice("peer", "set", "bob", "--say", "50%")
    alice("peer", "set", bob.id[:8], "--name", "robert")
    assert [(one["name"], one["volume"]) for one in alice.json("peer", "list")] == [("robert", 0.5)]
    assert "muted" in alice("peer", "set", "robert", "--mute")
    assert alice.json("peer", "set", "robert", "--unmute")["say"] == 0.5
    for wrong in ([], ["--say", "50"], ["--say", "nan"], ["--say", "1", "--mute"]):
        assert alice.attempt("peer", "set", "robert", *wrong).code == 2


def test_a_name_hides_no_rating_of_the_same_text(alice, bob):
    alice("rate", "bob", "bad", "--text")
    assert "'bob', has been rated: distrust (`p2pnode ask bob --text`)" in alice("ask", "bob")
    assert alice.json("ask", "bob", "--text")["verdict"] == "distrust"
    alice("rate", "bob", "good")
    assert [one["subject"] for one in alice.json("history", "bob")] == ["bob", bob.id]
    assert "--text" in alice.attempt("retract", "bob").err
    alice("undo", "bob")
    assert alice.json("history") == []


def test_a_short_id_that_was_printed_is_taken_back(alice, bob, tmp_path):
    with blocking.open_node(tmp_path / "carol") as carol:
        carol.join(bob.invite())
        carol.record("mallory", 0.0)
        assert carol.id[:8] in alice("ask", "mallory")
        assert alice.json("rate", carol.id[:8], "good")["subject"] == carol.id
        assert alice.json("ask", bob.id[:8])["subject"] == bob.id
        assert alice.json("rate", "attacker", "bad")["subject"] == "attacker"


def test_stop_ends_a_daemon_and_no_program(person, bob):
    alice = person("alice").start()
    assert alice("stop") == "Stopped.\n"
    assert alice.daemon.wait(20) == 0
    assert alice("stop") == "The node is not running.\n"
    assert "a program is running this node" in person("bob").attempt("stop").err
    assert bob.history() == []


def test_config_takes_all_that_run_does_and_durations(person):
    alice = person("alice")
    alice("init")
    (config := alice.home / "config.toml").write_text(
        'http = 0\nverbose = true\nopen = true\ntime_unit = "1d 12h"\nsync_interval = "1h"\n'
    )
    assert alice.json("ask", "x")["window"] == 20 * 36 * 3600
    alice.start()
    assert (alice.home / "http-token").exists()
    alice("stop")
    config.write_text('timeout = "3 seconds"\n')
    assert 'a duration like "90s"' in alice.attempt("run").err


def test_service_prints_units_that_their_managers_accept(person, tmp_path):
    alice = person('my "100%" $HOME\\')
    unit = plistlib.loads(alice("service", "--kind", "launchd").encode())
    assert unit["ProgramArguments"][-2:] == [str(alice.home), "run"]
    (file := tmp_path / "p2pnode.service").write_text(alice("service", "--kind", "systemd"))
    assert r'my \"100%%\" $$HOME\\" run' in file.read_text()
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    verified = subprocess.run(["systemd-analyze", "verify", file], capture_output=True, text=True)
    assert (verified.returncode, "p2pnode" in verified.stderr) == (0, False)


@pytest.mark.parametrize("is_abstract", [False, True] if sys.platform == "linux" else [False])
def test_systemd_is_told_once_the_node_answers(person, tmp_path, monkeypatch, is_abstract):
    monkeypatch.chdir(tmp_path)  # A socket's path must be short.
    name = f"@p2pnode-test-{os.getpid()}" if is_abstract else "notify"
    monkeypatch.setenv("NOTIFY_SOCKET", name)
    alice = person("alice")
    assert "Type=notify" in alice("service", "--kind", "systemd")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(name.replace("@", "\0"))
        manager.settimeout(20)
        alice.start("--listen", LOOPBACK)
        assert manager.recv(100) == b"READY=1"
        assert alice.json("status")["running"]


def test_home_may_follow_the_command(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("P2PNODE_HOME", str(tmp_path / "other"))
    home = ["--home", str(tmp_path / "home")]
    for words in (["rate", "x", "-0", *home], ["peer", *home, "list"], ["peer", "list", *home]):
        assert main(words) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def test_help_has_everyday_commands_first_and_the_shell_completes(capsys):
    main(["--help"])
    out = capsys.readouterr().out
    assert out.index("Everyday:") < out.index("\n  ask") < out.index("Experiments:")
    assert out.index("Experiments:") < out.index("\n  arena")
    words = {
        "_P2PNODE_COMPLETE": "bash_complete",
        "COMP_WORDS": "p2pnode peer se",
        "COMP_CWORD": "2",
    }
    command = [sys.executable, "-m", "p2pnode"]
    found = subprocess.run(command, env=os.environ | words, capture_output=True, text=True)
    assert found.stdout.split() == ["plain,separate", "plain,set"]


def test_asking_about_a_peer_does_not_tell_it_our_name_for_it(alice, bob):
    alice("ask", "bob")
    assert not bob.status().counters.get("queries.received")


def test_an_address_is_not_taken_for_a_broken_invitation(alice, bob):
    code, _, err = alice.attempt("join", bob.address)
    assert (code, "is an address" in err, "p2pnode peer add" in err) == (2, True, True)


def test_an_import_that_is_refused_makes_no_node(person, tmp_path):
    aspects = {f"{number:064}": 1 for number in range(40)}
    line = json.dumps({"subject": "x", "score": 1, "aspects": aspects})
    (file := tmp_path / "big.jsonl").write_text(line)
    nobody = person("nobody")
    assert "line 1: the rating of 'x' takes" in nobody.attempt("import", file).err
    assert not nobody.home.exists()
    nobody("init")
    assert "line 1: the rating of 'x' takes" in nobody.attempt("import", file).err
