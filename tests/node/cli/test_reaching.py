import contextlib

import pytest

from p2pnode import blocking
from tests.support import LOOPBACK


@pytest.fixture
def running(person):
    """People whose nodes run in this process."""
    with contextlib.ExitStack() as stack:

        def start(name, listen=LOOPBACK, **settings):
            somebody = person(name)
            somebody.node = stack.enter_context(
                blocking.open_node(somebody.home, listen, **settings)
            )
            return somebody

        yield start


def befriend(host, guest):
    guest("join", host("invite", "--name", guest.home.name), "--name", host.home.name)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("localhost:1", "only on this machine"),
        ("192.168.1.2:1", "only on this network"),
        ("[2001:db8::1]:1", "or over IPv6"),
        ("203.0.113.7:1", None),
        ("node.example:1", None),
    ],
)
def test_invite_warns_of_a_code_that_does_not_reach_far(person, address, words):
    result = person("alice").attempt("invite", "--address", address)
    assert result.out.startswith("invite1")
    assert (words in result.err and "--public" in result.err) if words else "Warn" not in result.err


def test_a_code_from_another_machines_loopback_is_not_blamed_on_a_key(running, person):
    bob = running("bob")
    code = person("alice")("invite", "--address", bob.node.address.partition("@")[2])
    status, _, err = bob.attempt("join", code)
    assert (status, "key" in err) == (1, False)
    assert "another node answers" in err
    assert "only on the inviter's own machine" in err


def test_peer_list_names_the_relay(running):
    relay, alice, bob = running("relay", relay=True), running("alice", None), running("bob", None)
    befriend(relay, alice)
    befriend(alice, bob)
    assert "connected via relay" in alice("peer", "list")
    assert [peer["via"] for peer in alice.json("peer", "list")] == [None, relay.node.id]
    assert f"connected via {relay.node.id[:8]}" in bob("peer", "list")


def test_doctor(running, person):
    alice, bob = running("alice"), running("bob", None)
    assert "it has no peers" in alice("doctor")
    befriend(alice, bob)
    text = alice("doctor")
    for words in ("only from this machine", "it worked", "agrees with the peers", "--public"):
        assert words in text
    assert (bob.json("doctor")["reach"], alice.json("doctor")["reach"]) == ("none", "machine")
    assert "the node is not running" in person("carol")("doctor")


def test_an_introduction_from_start_to_separation(running):
    friend, alice, bob = running("friend"), running("alice"), running("bob")
    for guest in (alice, bob):
        befriend(friend, guest)
    assert "No offers" in alice("peer", "offers")
    assert alice.attempt("peer", "accept").code == 2
    assert "is not a peer" in friend.attempt("peer", "introduce", "alice", "bbo").err
    friend("peer", "introduce", "alice", bob.node.id[:8])
    assert "waiting for you" in alice("peer", "offers")
    assert "once it has accepted too" in alice("peer", "accept", "bob", "--name", "robert")
    assert "is now a peer" in bob("peer", "accept")
    alice.node.reach_peers()
    assert "connected; shares one say with friend" in alice("peer", "list")
    assert "say of its own already" in alice.attempt("peer", "separate", "friend").err
    alice("peer", "separate", "robert")
    assert "shares" not in alice("peer", "list")


def test_offers_are_fetched_and_answered_without_a_running_node(running, person):
    friend, alice, bob = running("friend"), person("alice"), running("bob")
    for guest in (alice, bob):
        befriend(friend, guest)
    assert "alice" in friend.attempt("peer", "introduce", "alice", "bob").err
    bob("peer", "accept")
    assert [offer["name"] for offer in alice.json("peer", "offers")] == ["bob"]
    assert "is now a peer" in alice("peer", "accept")
