import signal
import time

import pytest

from p2pnode import blocking
from tests.support import LOOPBACK, identity


def until_complete(person, subject):
    deadline = time.monotonic() + 30
    while not (answer := person.json("ask", subject, "--model", "ipbs"))["complete"]:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return answer


def test_two_people_ask_each_other_in_three_commands_each(person):
    alice, bob = person("alice").start(), person("bob").start()
    bob("join", alice("invite", "--name", "bob"), "--name", "alice")
    alice("rate", "mallory", "bad")
    bob("rate", "trent", "good")
    assert "alice  weight" in bob("ask", "mallory")
    assert "bob  weight" in alice("ask", "trent")
    address = alice.address
    alice.stop(signal.SIGTERM)
    assert alice.json("ask", "trent")["complete"]  # She has learnt where bob is.
    assert alice.start().address == address


def test_an_invitation_needs_an_address(person, monkeypatch):
    monkeypatch.setattr("p2pnode.cli.invitations._START_SECONDS", 0)
    alice = person("alice")
    alice("init")
    code, _, err = alice.attempt("invite")
    assert (code, "`p2pnode run`" in err) == (2, True)
    assert alice("invite", "--address", "node.example:7411").startswith("invite1")


@pytest.mark.slow
def test_three_processes_answer_over_two_hops_and_again_after_a_kill(person):
    alice, bob, carol = (person(name).start("--listen", LOOPBACK) for name in ("a", "b", "c"))
    for listener, dialler in ((bob, alice), (carol, bob)):
        listener("peer", "add", dialler("id"))
        assert "now connected" in dialler("peer", "add", listener.address)
    carol("rate", "mallory", "0.1")
    path = [bob("id").strip(), carol("id").strip()]
    assert until_complete(alice, "mallory")["witnesses"][0]["path"] == path

    for victim in (bob, carol):
        assert victim.stop(signal.SIGKILL).code == -signal.SIGKILL
        answer = alice.json("ask", "mallory")
        assert (answer["complete"], answer["verdict"]) == (False, "distrust")  # It is held.
        assert answer["witnesses"][0]["synced"]
        victim.start()
        answer = until_complete(alice, "mallory")
        assert (answer["trust"], answer["witnesses"][0]["path"]) == (0.1, path)

    stranger = person("stranger")
    stranger("peer", "add", carol.address)
    answer = stranger.json("ask", "mallory")
    assert (answer["witnesses"], answer["complete"]) == ([], False)

    alice.stop(signal.SIGKILL)  # Her advice is on disk, and she can ask without a daemon.
    alice("rate", "mallory", "bad")
    assert alice.json("peer", "list")[0]["c"] == 3
    assert alice.json("ask", "mallory")["witnesses"][0]["path"] == path


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_daemon_stops_cleanly(person, stop):
    alice = person("alice").start("--listen", LOOPBACK)
    code, _, log = alice.stop(stop)
    assert (code, log.count("\n")) == (0, 4)
    assert f"stopping on {stop.name}" in log
    assert sorted(path.name for path in alice.home.iterdir()) == [
        "key",
        "listening.json",
        "node.db",
    ]


def test_a_taken_port_a_taken_home_and_a_wrong_key_each_say_so(person):
    alice = person("alice").start("--listen", LOOPBACK)
    endpoint = alice.address.partition("@")[2]
    for somebody, cause in ((person("bob"), "port"), (alice, "home")):
        code, _, err = somebody.attempt("run", "--listen", endpoint)
        assert (code, err.count("\n")) == (1, 1)
        assert cause in err
        assert "already in use" in err
    bob = person("bob").start("--listen", LOOPBACK)
    assert "wrong key" in bob.attempt("peer", "add", f"p2pnode://{identity(0).id}@{endpoint}").err
    assert "wrong key" in bob("peer", "list")
    assert "wrong key" in bob.stop(signal.SIGTERM).err


@pytest.mark.slow
def test_run_remembers_how_it_was_told_to_listen_but_never_open_or_http(person):
    alice = person("alice").start("--listen", "127.0.0.2:0", "--relay", "--open", "--http", "0")
    first = alice.address
    alice.stop(signal.SIGTERM)
    assert (alice.start().address, alice.json("status")["open"]) == (first, False)
    log = alice.stop(signal.SIGTERM).err
    assert f"as it was last told (--listen {first.partition('@')[2]} --relay)" in log
    assert "HTTP" not in log

    assert alice.start("--advertise", "node.example:1", "--no-relay").address.endswith("example:1")
    assert "(--listen 127.0.0.2:" in alice.stop(signal.SIGTERM).err
    assert alice.start().address.endswith("example:1")
    assert "--relay" not in alice.stop(signal.SIGTERM).err
    assert "@127.0.0.1:" in alice.start("--no-public").address
    alice.stop(signal.SIGTERM)
    assert "@127.0.0.1:" in alice.start().address
    assert "last told" not in alice.stop(signal.SIGTERM).err


def test_only_flags_that_worked_are_remembered_and_the_configuration_wins(person):
    alice = person("alice")
    with blocking.open_node(alice.home, "127.0.0.2:0"):  # As a released `run` left the home.
        pass
    assert alice.attempt("run", "--listen", "203.0.113.9:7411").code == 1
    assert alice.attempt("run", "--listen", LOOPBACK, "--public").code == 2
    assert "@127.0.0.1:" in alice.start().address
    alice.stop(signal.SIGTERM)
    alice.start("--listen", "127.0.0.2:0").stop(signal.SIGTERM)
    (alice.home / "config.toml").write_text('listen = "127.0.0.3:0"')
    assert "@127.0.0.3:" in alice.start().address


@pytest.mark.parametrize(
    ("remembered", "words"),
    [('{"listen": "203.0.113.9:7411"}', "no longer has the address"), ("[", "is forgotten")],
)
def test_what_is_remembered_in_vain_is_named(person, remembered, words):
    alice = person("alice").start("--listen", LOOPBACK)
    alice.stop(signal.SIGTERM)
    (alice.home / "listening.json").write_text(remembered)
    assert "@127.0.0.1:" in alice.start().address
    assert words in alice.stop(signal.SIGTERM).err


def test_a_flag_is_remembered_beside_a_listen_in_config_toml(person):
    alice = person("alice")
    alice("init")
    (alice.home / "config.toml").write_text('listen = "127.0.0.1:0"\n')
    assert alice.start("--advertise", "alice.invalid:7411").address.endswith("@alice.invalid:7411")
    alice.stop(signal.SIGTERM)
    assert alice.start().address.endswith("@alice.invalid:7411")
