"""People behind real NAT routers, who type no address."""

import signal
import time

import pytest

from tests.guides.following import follow
from tests.lab.conftest import need
from tests.lab.network import WAN, within

pytestmark = pytest.mark.slow
FORWARD = "add rule inet filter mapped_in iifname wan tcp dport 7411 dnat ip to 192.168.1.2"


def map_ports(lab, router, number):
    assert lab.script(router, "nat_pmp_router.py", f"192.168.{number}.1").stdout.readline()


@pytest.mark.parametrize("random_ports", [False, True], ids=["ports kept", "ports random"])
@pytest.mark.parametrize("is_met", [True, False], ids=["a shared friend", "a stranger to it"])
def test_two_homes_link_through_a_friend(at, is_met):
    friend, alice, bob = at("pub", "--public", "--relay"), at("a"), at("b")
    for guest in (alice, bob)[: 1 + is_met]:
        friend.invites(guest)
    invited = alice.attempt("invite")
    assert "Warning" not in invited.stderr
    bob("join", invited.stdout)
    alice("rate", "mallory", "bad")
    assert bob.hears(alice)
    assert bob.peer(alice)["via"] == alice.peer(bob)["via"] == friend.id


def test_a_relayed_link_comes_back(lab, at):
    friend, alice, bob = at("pub", "--public", "--relay"), at("a"), at("b")
    friend.invites(alice)
    alice.invites(bob)
    alice("rate", "mallory", "bad")
    assert bob.hears(alice)
    friend.stop(signal.SIGKILL)
    assert not bob.hears(alice)
    time.sleep(10)  # So that both have backed off.
    friend.start()
    print("after the relay's restart:", within(30, lambda: bob.hears(alice)))
    for router, octet in (("ra", 21), ("rb", 22)):
        lab.renumber(router, octet)
        print(f"after renumbering {router}:", within(90, lambda: bob.hears(alice)))
    assert friend.json("status")["counters"]["relay.circuits"] >= 3


def test_two_with_no_friend_link_through_a_mapped_port(lab, at):
    map_ports(lab, "ra", 1)
    alice, bob = at("a", "--public"), at("b")
    assert alice.address.endswith(f"@{WAN}.11:37411")
    assert alice.json("doctor")["reach"] == "unknown"
    alice.invites(bob)
    alice("rate", "mallory", "bad")
    assert bob.hears(alice) and bob.peer(alice)["via"] is None
    checkup = alice.json("doctor")
    assert (checkup["reach"], checkup["advice"]) == ("internet", [])
    assert "by NAT-PMP" in checkup["router"]
    alice.stop()
    assert "dnat ip to" not in lab.run("ra", "nft", "list", "ruleset").stdout
    assert alice.start().address.endswith(f"@{WAN}.11:37411")
    within(30, lambda: bob.hears(alice))


@pytest.mark.parametrize("helper", ["a mapped port of its own", "a friend that does not relay"])
def test_a_mapped_link_comes_back_when_its_router_is_renumbered(lab, at, helper):
    has_friend = "friend" in helper
    for router, number in (("ra", 1), ("rb", 2))[: 2 - has_friend]:
        map_ports(lab, router, number)
    alice, bob = at("a", "--public"), at("b", *["--public"] * (not has_friend))
    alice.invites(bob)
    if has_friend:
        friend = at("pub", "--public")
        for guest in (alice, bob):
            friend.invites(guest)
    alice("rate", "mallory", "bad")
    assert bob.hears(alice)
    lab.renumber("ra", 21)
    print("after renumbering:", within(90, lambda: bob.hears(alice)))
    within(40, lambda: f"{WAN}.21:" in alice.json("status")["address"])


def test_two_with_nothing_are_told_why_they_cannot_link(at):
    alice, bob = at("a", "--public"), at("b")
    invited = alice.attempt("invite")
    assert "works only on this network" in invited.stderr
    joined = bob.attempt("join", invited.stdout)
    assert (joined.returncode, "inviter's own network" in joined.stderr) == (1, True)
    assert "forward TCP port 7411" in alice("doctor")
    assert alice.json("status")["counters"]["router.silent"] >= 3


def test_a_port_that_was_forwarded_by_hand_is_found(lab, at):
    lab.run("ra", "nft", FORWARD)
    friend, alice, bob = at("pub", "--public"), at("a", "--public"), at("b")
    friend.invites(alice)
    assert alice.json("doctor")["reach"] == "internet"
    alice.invites(bob)
    assert bob.peer(alice)["address"].endswith(f"@{WAN}.11:7411")


def test_neighbours_on_one_network_need_no_relay(at):
    friend, alice, neighbour = at("pub", "--public", "--relay"), at("a", "--public"), at("a2")
    for guest in (alice, neighbour):
        friend.invites(guest)
    neighbour.invites(alice)
    within(20, lambda: alice.peer(neighbour)["via"] is None and alice.peer(neighbour)["connected"])
    assert neighbour.peer(alice)["address"].endswith("@192.168.1.2:7411")


def test_a_public_node_takes_ipv6_and_follows_its_interfaces(lab, at):
    if lab.run("pub", "test", "-e", "/proc/net/if_inet6", check=False).returncode:
        pytest.skip("this kernel has no IPv6")
    alice, bob = at("pub", "--public"), at("pub2")
    for number, host in enumerate(["pub", "pub2"], 1):
        lab.run(host, "ip", "-4", "address", "flush", "dev", "eth0")
        lab.ip(host, f"address add 2001:db8::{number}/64 dev eth0 nodad")
    within(20, lambda: alice.json("status")["address"].endswith("@[2001:db8::1]:7411"))
    alice.invites(bob)
    assert bob.peer(alice)["connected"]


def test_a_new_home_says_nothing_to_its_router(lab, at):
    lab.run("ra", "nft", "add rule inet filter input iifname br0 meta nfproto ipv4 counter")
    alice = at("a")
    for command in ("doctor", "invite", "status"):
        alice(command)
    assert "counter packets 0 " in lab.run("ra", "nft", "list", "ruleset").stdout
    alice.stop()
    alice.start("--public")
    assert "counter packets 0 " not in lab.run("ra", "nft", "list", "ruleset").stdout


def test_a_flood_through_a_relay_leaves_its_own_peers_answers_complete(lab, at):
    friend, alice, carol = at("pub", "--public", "--relay"), at("a"), at("pub2")
    for guest in (alice, carol):
        friend.invites(guest)
    ratings = lab.folder / "large.csv"
    ratings.write_text("subject,score,topic\n" + f"large,1,{'x' * 64}\n" * 64)
    alice("import", ratings)
    for somebody in (friend, alice):
        somebody("rate", "mallory", "bad")
    flood = lab.script("b", "flood.py", lab.folder / "flooder", alice("invite"), 12)
    assert flood.stdout.readline().strip() == friend.id
    answers = []
    while flood.poll() is None:
        answers.append(carol.json("ask", "mallory"))
    fresh = [[one["synced"] for one in answer["witnesses"]] for answer in answers]
    assert fresh == [[None, None]] * len(answers) and len(answers) > 3
    assert all(answer["complete"] for answer in answers)
    counters = friend.json("status")["counters"]
    assert counters["relay.slowed"] and counters["relay.bytes"] > 1_000_000
    print(len(answers), "answers;", counters)


@pytest.mark.parametrize("protocol", ["PCP", "NAT-PMP", "UPnP"])
def test_a_real_router_maps_and_unmaps_also_a_port_that_is_taken(lab, protocol):
    need("miniupnpd")
    lab.start_miniupnpd("ra")
    mappers, ports = [], []
    for host, number in (("a", 2), ("a2", 3)):
        mappers.append(
            lab.script(host, "map_a_port.py", protocol, "192.168.1.1", f"192.168.1.{number}")
        )
        port, grants = mappers[-1].stdout.readline().split()
        ports.append(int(port))
        assert grants == "2"
    assert ports[0] == 7411 != ports[1]
    assert [lab.can_dial("b", f"{WAN}.11", port) for port in ports] == [True, True]
    print(file=mappers[0].stdin, flush=True)
    assert mappers[0].stdout.readline() == "removed\n"
    assert [lab.can_dial("b", f"{WAN}.11", port) for port in ports] == [False, True]


def test_a_port_forwarded_by_hand_keeps_its_links_when_a_friend_stops(lab, at):
    lab.run("ra", "nft", FORWARD)
    friend, alice, bob = at("pub", "--public"), at("a", "--public"), at("b")
    for guest in (alice, bob):
        friend.invites(guest)
    friend("peer", "introduce", "a", "b")
    for somebody in (alice, bob):
        somebody("peer", "accept")
    within(20, lambda: bob.peer(alice)["connected"])
    assert bob.peer(alice)["address"].endswith(f"@{WAN}.11:7411")
    friend.stop()
    time.sleep(2)
    bob.stop()
    bob.start()
    assert lab.can_dial("b", f"{WAN}.11", 7411)
    within(30, lambda: bob.peer(alice)["connected"])


def test_a_relay_that_nobody_can_dial_does_not_silence_the_warning(lab, at):
    friend, home, alice = at("pub", "--public"), at("a", "--public", "--relay"), at("a2")
    friend.invites(home)
    home.invites(alice)
    bob, code = at("b"), alice.attempt("invite")
    joined = bob.attempt("join", code.stdout)
    assert joined.returncode == 1
    assert "Warning" in code.stderr


def test_a_public_node_is_not_told_to_start_with_public(at):
    assert "start the node with `p2pnode run --public`" not in (
        at("a", "--public").attempt("invite").stderr
    )


def test_the_guide_for_two_friends(lab):
    map_ports(lab, "ra", 1)
    follow("two-friends.md", lab.folder, {"alice": lab.on("a"), "bob": lab.on("b")})
