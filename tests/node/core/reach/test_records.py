"""What a peer's address record can and cannot make a node do. Nothing here is really dialled."""

from ipaddress import ip_network
from random import Random

import pytest

from p2pnode.core import Whereabouts
from p2pnode.core.work import start
from p2pnode.store.memory import MemoryStore
from p2pnode_protocol import limits
from p2pnode_protocol.address_records import (
    Directions,
    Relay,
    read_addresses,
    seek_tag,
    sign_addresses,
)
from p2pnode_protocol.addresses import Endpoint, parse_endpoint
from p2pnode_protocol.codec import pack
from p2pnode_protocol.identity import Purpose
from p2pnode_protocol.invitations import read_invitation
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Addresses, DialBack, Found, Goodbye, Refusal, Ring, Seek
from p2pnode_testnet.networks.virtual_host import PlainChannel
from tests.node.core.whole_core import WholeCore
from tests.support import identity

ALICE, BOB, FRIEND = map(identity, ["alice", "bob", "friend"])
HOME = Whereabouts((Endpoint("192.168.1.2", 7411),), (ip_network("192.168.1.0/24"),))
OUTSIDE = Endpoint("203.0.113.11", 7411)


def record(sequence, *endpoints, relays=(), by=BOB):
    directions = Directions(tuple(map(parse_endpoint, endpoints)), relays)
    return sign_addresses(by, sequence, directions, False).signed


def new_core(store=None, whereabouts=HOME):
    alice = WholeCore(
        ALICE, Random(0), store or MemoryStore(), whereabouts=whereabouts, follow=False
    )
    alice.core.start()
    for who in (BOB, FRIEND):
        alice.call(alice.core.add_peer(who.id, None, None, True))
    alice.link(FRIEND, 2)
    return alice


def dialled(alice, seconds=5):
    """Each dial is refused at once."""

    def refuse():
        alice.deliver()
        while alice.dials:
            found.append(str(alice.dials[0].endpoint))
            alice.core.close(alice.dials.pop(0), "connection-refused")
            alice.deliver()

    found = []
    refuse()
    for _ in alice.pass_time(seconds):
        refuse()
    return found


@pytest.mark.parametrize(
    ("seen_at", "endpoint", "is_followed"),
    [
        ("203.0.113.5", "203.0.113.6:1", True),
        ("203.0.113.5", "192.168.1.9:1", True),
        ("203.0.113.5", "192.168.1.2:7411", False),  # Our own.
        ("203.0.113.5", "192.168.7.9:1", False),
        ("192.168.3.3", "192.168.7.9:1", True),
        ("192.168.3.3", "10.0.0.1:1", False),
        ("203.0.113.5", "127.0.0.1:1", False),
        ("203.0.113.5", "[::ffff:127.0.0.1]:1", False),
        ("203.0.113.5", "db.LOCALHOST.:1", False),
        ("192.168.1.9", "[::1]:1", False),
        ("127.0.0.1", "127.0.0.1:1", True),
        *[
            ("127.0.0.1", nowhere, False)
            for nowhere in ("0.0.0.0:1", "169.254.0.9:1", "224.0.0.1:1", "[fe80::1%lo]:1", "[::]:1")
        ],
    ],
)
@pytest.mark.parametrize("as_relay", [False, True])
def test_an_address_is_followed_only_where_it_is_plausible(
    seen_at, endpoint, is_followed, as_relay
):
    alice, relays = new_core(), (Relay(identity("relay").id, (parse_endpoint(endpoint),)),)
    alice.link(BOB, 2, seen_at)
    signed = record(1, relays=relays) if as_relay else record(1, endpoint)
    alice.say(BOB, Addresses(signed, False, None), Goodbye("stopping"))
    assert set(dialled(alice)) == ({endpoint} if is_followed else set())


def test_a_name_in_a_record_must_lead_to_the_internet():
    alice = new_core()
    alice.say(FRIEND, Found(record(1, "bob.example:1")))
    assert [dial.is_public_only for dial in alice.dials] == [True]


def test_the_next_way_gets_its_turn_soon_and_the_first_to_answer_is_kept():
    alice = new_core()
    alice.say(FRIEND, Found(record(1, "203.0.113.6:1", "203.0.113.7:1", "192.168.1.9:1")))
    assert [str(dial.endpoint) for dial in alice.dials] == ["192.168.1.9:1"]
    list(alice.pass_time(0.3))
    alice.deliver()
    near, far = alice.dials
    alice.core.receive(far, b"")
    list(alice.pass_time(5))
    alice.deliver()
    assert (near.closed, far.closed, len(alice.dials)) == (True, False, 2)
    alice.dials.clear()
    alice.core.close(far, "wrong-key")
    assert set(dialled(alice, 0.5)) == {"192.168.1.9:1", "203.0.113.7:1"}


def test_no_run_of_records_hammers_a_third_host():
    alice, count = new_core(), 0
    for second in range(600):
        ports = range(6 * second + 1, 6 * second + 7)
        alice.say(FRIEND, Found(record(second + 1, *[f"203.0.113.9:{port}" for port in ports])))
        count += len(dialled(alice, 1))
    assert 100 < count <= limits.LEARNT_DIALS + 600 / limits.LEARNT_DIAL_SECONDS + 1


def test_nor_does_asking_to_be_dialled_back():
    alice, count, replies = new_core(), 0, []
    alice.link(BOB, 2)
    alice.say(BOB, Addresses(record(1, "203.0.113.9:1", "203.0.113.9:2"), False, None))
    for number in range(100):
        replies += alice.say(BOB, DialBack(number))
        count += len(dialled(alice, 0.01))
    assert count == limits.LEARNT_DIALS
    assert Refusal(99, "rate") in replies


def test_a_flood_of_records_costs_few_writes_and_the_last_one_counts():
    alice = new_core()
    for number in range(1, 200):
        alice.say(FRIEND, Found(record(number, f"203.0.113.9:{number}")))
    alice.dials.clear()
    assert "203.0.113.9:199" in dialled(alice, 10)
    assert alice.io.counters["addresses.learnt"] <= 10


GOOD = record(5, "203.0.113.6:1")
MANY = [f"203.0.113.9:{port}" for port in range(1, limits.ENDPOINTS + 2)]


@pytest.mark.parametrize(
    ("signed", "kind"),
    [
        (record(9, "203.0.113.9:1")[:-1] + b"\xc3", "forged"),
        (BOB.sign(Purpose.INTERESTS, record(9, "203.0.113.9:1")[96:]), "forged"),
        (record(4, "203.0.113.9:1"), "stale"),
        (record(5, "203.0.113.9:1"), "stale"),
        (record(9, *MANY), "oversized"),
        (record(9, relays=(Relay(FRIEND.id, ()),) * (limits.RELAYS + 1)), "oversized"),
        (BOB.sign(Purpose.ADDRESSES, bytes(limits.ADDRESS_RECORD_BYTES)), "oversized"),
        (BOB.sign(Purpose.ADDRESSES, pack((9, ["no port"], [], bytes(16), False, False))), "bad"),
        (record(9, "203.0.113.9:1", by=identity("stranger")), "unwanted"),
        (b"short", "unwanted"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_record_is_dropped_and_counted(signed, kind):
    alice = new_core()
    alice.say(FRIEND, Found(GOOD), Found(signed))
    assert set(dialled(alice)) == {"203.0.113.6:1"}
    assert alice.io.counters[f"dropped.{kind}-addresses"] == 1
    assert not alice.links[FRIEND.id][0].closed


def test_a_peer_cannot_give_anothers_record_as_its_own():
    alice = new_core()
    alice.say(FRIEND, Addresses(GOOD, False, None), Goodbye("stopping"))
    assert (dialled(alice), alice.io.counters["dropped.forged-addresses"]) == ([], 1)


def test_a_stranger_on_an_open_node_gets_no_record_and_gives_none():
    alice = WholeCore(ALICE, Random(0), MemoryStore(), whereabouts=HOME, open=True)
    alice.core.start()
    alice.link(BOB, 2)
    replies = alice.say(BOB, Addresses(GOOD, True, None), Seek(bytes(8)), DialBack(1))
    assert (replies, dialled(alice)) == ([Refusal(1, "not-a-peer")], [])
    assert not any(isinstance(one, Addresses) for one in alice.inboxes[BOB.id])


def told(alice):
    alice.deliver()
    signed = [one.signed for one in alice.inboxes[FRIEND.id] if isinstance(one, Addresses)]
    return read_addresses(signed[-1])


def test_the_number_of_its_own_record_rises_though_the_clock_goes_back():
    store = MemoryStore()
    before = told(new_core(store))
    assert told(new_core(store)) == before
    assert told(new_core(store, Whereabouts())).sequence > before.sequence


def test_a_node_that_is_open_for_one_command_leaves_its_record_as_it_is():
    store = MemoryStore()
    before = told(new_core(store))
    assert told(new_core(store, Whereabouts(is_serving=False))) == before


def test_where_peers_see_a_public_node_is_told_but_invited_to_only_once_it_was_dialled():
    def invited():
        return read_invitation(alice.call(alice.core.invite(None, None, 60))).directions.endpoints

    alice = new_core(whereabouts=HOME._replace(outside_port=7411))
    alice.say(FRIEND, Addresses(record(1, by=FRIEND), False, "203.0.113.11"))
    both = (Endpoint("203.0.113.11", 7411), *HOME.endpoints)
    assert (told(alice).directions.endpoints, invited()) == (both, HOME.endpoints)
    alice.link(BOB, 2, "203.0.113.12")
    assert invited() == both


def answer_dial(alice, who):
    """Let the dial that waits reach this node."""
    alice.deliver()
    dial, far = alice.dials.pop(), Link(who, PlainChannel(), b"b")
    list(far.receive(dial.take_output()[0]))
    far.welcome()
    alice.core.receive(dial, far.take_output())
    alice.run_jobs()
    return dial


def test_an_outside_address_that_was_dialled_outlasts_the_link_that_showed_it():
    alice = new_core(whereabouts=HOME._replace(outside_port=7411))
    alice.say(FRIEND, Addresses(record(1, by=FRIEND), False, OUTSIDE.host))
    alice.link(BOB, 2, "203.0.113.12")
    alice.say(FRIEND, Goodbye("stopping"))
    alice.link(FRIEND, 2, "203.0.113.1")
    assert OUTSIDE in told(alice).directions.endpoints


def test_rings_cannot_hammer_a_name_that_once_led_to_the_peer():
    alice, count = new_core(), 0
    alice.say(FRIEND, Found(record(1, "bob.example:443")))
    alice.core.close(answer_dial(alice, BOB), "closed")
    alice.link(BOB, 2, "203.0.113.5")  # And its name now leads to some third host.
    dialled(alice, 1)
    for number in range(1000):
        alice.say(BOB, Ring(number, BOB.id, None))
        count += dialled(alice, 0.001).count("bob.example:443")
    assert count <= limits.LEARNT_DIALS + limits.PAIR_CIRCUITS * limits.HOST_CIRCUITS


def test_a_removed_relay_is_no_longer_sought_when_the_next_record_goes_out():
    alice = new_core()
    directions = Directions((Endpoint("203.0.113.5", 1),))
    alice.say(FRIEND, Found(sign_addresses(BOB, 1, directions, True).signed))
    dialled(alice, 30)
    before = len(alice.inboxes[FRIEND.id])
    tag = seek_tag(ALICE.id, FRIEND.id, BOB.id)
    assert [one for one in alice.inboxes[FRIEND.id] if type(one) is Seek][-1].tags == tag
    alice.call(alice.core.remove_peer(BOB.id))
    alice.deliver()
    said = [type(one) for one in alice.inboxes[FRIEND.id][before:]]
    assert [kind for kind in said if kind in (Seek, Addresses)] == [Seek, Addresses]


def invited(alice):
    return read_invitation(alice.call(alice.core.invite(None, None, 60))).directions.endpoints


def test_a_stopped_node_invites_to_no_address_that_is_only_a_guess():
    store = MemoryStore()
    alice = new_core(store, HOME._replace(outside_port=7411))
    alice.say(FRIEND, Addresses(record(1, by=FRIEND), False, OUTSIDE.host))
    assert invited(alice) == HOME.endpoints
    assert invited(new_core(store, Whereabouts(is_serving=False))) == HOME.endpoints


def test_a_dial_over_ipv6_proves_no_ipv4_port():
    alice = new_core(whereabouts=HOME._replace(outside_port=7411))
    alice.say(FRIEND, Addresses(record(1, by=FRIEND), False, OUTSIDE.host))
    alice.link(BOB, 2, "2001:db8::2")
    assert invited(alice) == HOME.endpoints


def test_a_command_leaves_the_record_alone_when_config_toml_has_a_wildcard():
    def opened(whereabouts):
        listen = Endpoint("0.0.0.0", 7411)
        alice = WholeCore(ALICE, Random(0), store, whereabouts=whereabouts, listen=listen)
        alice.core.start()
        alice.call(alice.core.add_peer(FRIEND.id, None, None, True))
        alice.link(FRIEND, 2)
        return told(alice).directions.endpoints

    store = MemoryStore()
    assert opened(HOME) == HOME.endpoints
    assert opened(Whereabouts(is_serving=False)) == HOME.endpoints


def test_doctor_is_not_content_with_a_relay_on_this_machine():
    alice = new_core(whereabouts=Whereabouts((Endpoint("127.0.0.1", 7411),)))
    alice.call(alice.core.remove_peer(BOB.id))
    alice.link(FRIEND, 2, "127.0.0.1")
    directions = Directions((Endpoint("127.0.0.1", 7412),))
    alice.say(FRIEND, Addresses(sign_addresses(FRIEND, 1, directions, True).signed, False, None))
    checkup = start(alice.core.doctor())
    list(alice.pass_time(10))
    assert checkup.result().advice
