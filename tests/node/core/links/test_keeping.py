"""When a link is dialled again, kept or given up. The clock is the test's own."""

from random import Random

from p2pnode.store.memory import MemoryStore
from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Goodbye, Pong, Welcome
from p2pnode_testnet.networks.virtual_host import PlainChannel
from tests.node.core.whole_core import WholeCore, body_of
from tests.support import identity

ALICE, BOB, CAROL = map(identity, ["alice", "bob", "carol"])
HERE, THERE = Endpoint("127.0.0.1", 1), Endpoint("127.0.0.1", 2)  # Never really dialled.


def new_core(**settings):
    alice = WholeCore(ALICE, Random(0), MemoryStore(), follow=False, **settings)
    alice.core.start()
    return alice


def dials(alice):
    return list(alice.core.take_output()[0])


def test_a_peer_that_keeps_hanging_up_is_dialled_ever_more_slowly_until_a_link_lasts():
    def wait_after_a_link_of(seconds):
        (connection,) = dials(alice)
        bob = Link(BOB, PlainChannel(), b"b")
        list(bob.receive(connection.take_output()[0]))
        bob.welcome()
        alice.core.receive(connection, bob.take_output())
        assert alice.core.open_links() == [connection]
        io.clock += seconds
        alice.core.close(connection, "closed")
        lost, io.clock = io.clock, io.next_deadline()
        io.run_timers()
        return io.clock - lost

    alice = new_core()
    io = alice.io
    alice.call(alice.core.add_peer(BOB.id, HERE, None, True))
    waits = [wait_after_a_link_of(1) for _ in range(20)]
    assert waits[0] <= 0.1
    assert 14 <= waits[-1] <= 20
    assert wait_after_a_link_of(6) <= 0.1


def test_a_new_address_is_dialled_at_once_though_the_old_one_has_not_answered():
    alice = new_core()
    alice.call(alice.core.add_peer(BOB.id, HERE, None, True))
    (old,) = dials(alice)
    alice.call(alice.core.add_peer(BOB.id, HERE, "bob", True))
    assert (old.closed, dials(alice)) == (False, [])
    alice.call(alice.core.add_peer(BOB.id, THERE, None, True))
    assert (old.closed, [new.endpoint for new in dials(alice)]) == (True, [THERE])


def test_a_link_lasts_while_the_peer_speaks_and_ends_once_it_has_been_silent_too_long():
    def is_linked_after(seconds):
        alice.io.clock += seconds
        alice.io.run_timers()
        return alice.core.open_links() != [None]

    alice = new_core(reliable=False)
    alice.call(alice.core.add_peer(BOB.id, None, None, True))
    alice.link(BOB, 2)
    for _ in range(3):
        assert is_linked_after(limits.DEAD_SECONDS - 1)
        alice.hear(BOB, body_of(Pong(0)))
    assert not is_linked_after(limits.DEAD_SECONDS + 1)


def test_a_stranger_that_leaves_frees_its_place(monkeypatch):
    monkeypatch.setattr(limits, "STRANGERS", 1)
    alice = new_core(open=True)
    alice.link(BOB, 2)
    alice.hear(BOB, body_of(Goodbye("stopping")))
    alice.link(CAROL, 2)
    assert list(map(type, alice.inboxes[CAROL.id])) == [Welcome]
