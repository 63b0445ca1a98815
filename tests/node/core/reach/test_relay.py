"""A relay's admission and limits, against ends that say whatever the test likes."""

from random import Random

import pytest

from p2pnode.core.work import start
from p2pnode.store.memory import MemoryStore
from p2pnode_protocol import limits
from p2pnode_protocol.address_records import Directions, sign_addresses
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.errands import Call, PickUp, Probe, Visit
from p2pnode_protocol.invitations import Invitation, read_invitation, ticket_of
from p2pnode_protocol.messages import (
    Addresses,
    Carried,
    Credit,
    Goodbye,
    Ping,
    Query,
    Redeem,
    Ring,
    Welcome,
)
from tests.node.core.whole_core import WholeCore
from tests.support import NOW, identity

RELAY, HOST, OTHER, GUEST = map(identity, ["relay", "host", "other", "guest"])
TOKEN = b"t" * 16
CHUNK = Carried(bytes(limits.CIRCUIT_CREDIT - limits.CARRIED_OVERHEAD))


def new_relay(relay=True, **settings):
    core = WholeCore(RELAY, Random(0), MemoryStore(), follow=False, relay=relay, **settings)
    for who in (HOST, OTHER):
        core.call(core.core.add_peer(who.id, None, None, False))
        core.link(who, 2)
        signed = sign_addresses(who, 1, Directions(token=TOKEN), False).signed
        core.say(who, Addresses(signed, False, None))
    return core


def circuit(relay, caller=GUEST, host=HOST):
    """Its two ends. The second is None if the call was refused."""
    near = relay.visit(caller, Call(host.id, TOKEN, None), f"call {len(relay.links)}")
    if relay.inboxes[near.id]:
        return near, None
    return near, relay.visit(host, PickUp(relay.last_number(host, Ring)), f"{near.id}, picked up")


def last(relay, end):
    relay.deliver()
    return relay.inboxes[end.id][-1]


@pytest.mark.parametrize(
    ("is_relay", "call"),
    [
        (True, Call(HOST.id, bytes(16), None)),
        (True, Call(GUEST.id, TOKEN, None)),
        (False, Call(HOST.id, TOKEN, None)),
    ],
)
def test_a_stranger_gets_no_circuit_and_the_host_is_not_troubled(is_relay, call):
    relay = new_relay(is_relay)
    assert relay.inboxes[relay.visit(GUEST, call).id] == [Goodbye("not-a-guest")]
    assert (relay.last_number(HOST, Ring), relay.io.counters["refused.not-a-guest"]) == (0, 1)


@pytest.mark.parametrize(
    ("errand", "reason"), [(Probe(), "not-a-peer"), (Visit(bytes(32)), "bad-invitation")]
)
def test_no_other_errand_shows_a_stranger_anything(errand, reason):
    relay = new_relay()
    assert relay.inboxes[relay.visit(GUEST, errand).id] == [Goodbye(reason)]


def test_only_the_host_can_pick_up_and_only_in_time():
    relay = new_relay()
    caller = relay.visit(GUEST, Call(HOST.id, TOKEN, None))
    number = relay.last_number(HOST, Ring)
    assert last(relay, relay.visit(OTHER, PickUp(number), "thief")) == Goodbye("not-a-guest")
    list(relay.pass_time(limits.RING_SECONDS))
    assert last(relay, caller) == Goodbye("no-answer")
    assert last(relay, relay.visit(HOST, PickUp(number), "late")) == Goodbye("not-a-guest")


@pytest.mark.parametrize(
    ("said", "reason"),
    [
        ([CHUNK] * 5, "past-credit"),
        ([Carried(b"")] * 1025, "past-credit"),
        ([Credit(limits.CIRCUIT_CREDIT)], "bad-credit"),
        ([Ping(1)], "out-of-turn"),
        ([Query(1, "mallory", (), 0, 1000)], "out-of-turn"),
    ],
)
def test_an_end_that_breaks_the_rules_loses_its_circuit_only(said, reason):
    relay = new_relay()
    near, far = circuit(relay)
    assert relay.say(near, *said) == [Goodbye(reason)]
    assert (last(relay, far), relay.io.counters[f"closed.{reason}"]) == (Goodbye("closed"), 1)
    assert None not in relay.core.open_links()


def pump(relay, circuits, seconds):
    """The bytes that each circuit carries when its sender uses all the credit that it gets."""
    sent = [0] * len(circuits)
    for _ in range(10 * seconds):
        for place, (near, far) in enumerate(circuits):
            while True:
                relay.deliver()
                given = [one.amount for one in relay.inboxes[near.id] if isinstance(one, Credit)]
                if sent[place] >= limits.CIRCUIT_WINDOW + sum(given):
                    break
                relay.say(near, CHUNK)
                relay.say(far, Credit(limits.CIRCUIT_CREDIT))
                sent[place] += limits.CIRCUIT_CREDIT
        list(relay.pass_time(0.1))
    return sent


def test_a_flood_is_slowed_to_the_rate_and_leaves_another_peer_its_share():
    relay = new_relay(relay_bytes_a_second=100_000)
    flood = [circuit(relay, identity(number)) for number in range(6)]
    *flooded, other = pump(relay, [*flood, circuit(relay, host=OTHER)], 20)
    assert 1_900_000 < sum(flooded) + other <= 21 * 100_000 + 8 * limits.CIRCUIT_WINDOW
    assert other > 0.35 * (sum(flooded) + other)
    assert relay.io.counters["relay.slowed"]


def test_a_days_bytes_run_out_for_one_peer_and_its_guests_alone():
    relay = new_relay(relay_bytes_a_day=300_000)
    (sent,) = pump(relay, [circuit(relay)], 5)
    assert 300_000 < sent < 300_000 + 2 * limits.CIRCUIT_WINDOW
    assert last(relay, circuit(relay, identity("another guest"))[0]) == Goodbye("busy")
    assert isinstance(last(relay, circuit(relay, host=OTHER)[0]), Welcome)


def test_circuits_are_limited_in_all_for_each_host_and_for_each_caller(monkeypatch):
    def opened(ends):
        return [not relay.links[near.id][0].closed for near, _ in ends]

    monkeypatch.setattr(limits, "HOST_CIRCUITS", 4)
    relay = new_relay(relay_circuits=5)
    assert opened([circuit(relay) for _ in range(3)]) == [False, True, True]
    list(relay.pass_time(60))
    assert opened([circuit(relay, identity(n)) for n in range(3)]) == [True, True, False]
    assert opened([circuit(relay, identity(n), OTHER) for n in range(2)]) == [True, False]
    assert relay.io.counters["refused.relay-full"] == 2


def test_who_poses_as_the_inviter_gets_no_secret_and_a_ticket_redeems_nothing():
    secret, guest = b"s" * 16, WholeCore(GUEST, Random(0), MemoryStore())
    directions = Directions((Endpoint("203.0.113.1", 1), Endpoint("203.0.113.2", 1)))
    start(guest.core.join(Invitation(HOST.id, directions, secret, NOW + 60), None))
    guest.run_jobs()
    guest.deliver()
    hello, _ = guest.dials[0].take_output()
    assert ticket_of(secret) in hello and secret not in hello

    inviter = new_relay()
    code = inviter.call(inviter.core.invite(directions.endpoints[0], None, 60))
    ticket = ticket_of(read_invitation(code).secret)
    assert inviter.say(inviter.visit(GUEST, Visit(ticket)), Redeem(ticket)) == [
        Goodbye("bad-invitation")
    ]
