"""Released nodes and today's join, answer, forward and sync, whichever takes which part."""

import itertools
import time

import pytest

from p2pnode import InputError, blocking
from p2pnode_protocol.invitations import read_invitation
from tests.formats.versions import TODAY, CallError
from tests.support import LOOPBACK

BOTH_WAYS = [("released", "today"), ("today", "released")]
CHAINS = [
    chain for chain in itertools.product(["released", "today"], repeat=3) if len(set(chain)) == 2
]
DETAILS = {
    "value": 12.5,
    "topic": "café",
    "categories": ["music"],
    "aspects": {"speed": 0.25},
    "measures": {"bytes": 4096},
}
SENT = ["subject", "score", "time", *DETAILS]


def sent(ratings):
    return [{field: rating[field] for field in SENT} for rating in ratings]


def heard(*answers):
    return {tuple(one["path"]): sent(one["ratings"]) for a in answers for one in a["witnesses"]}


def soon(read, expected):
    """What a node has to tell reaches its peers a moment after the call that stored it."""
    deadline = time.monotonic() + 20
    while (found := read()) != expected and time.monotonic() < deadline:
        time.sleep(0.05)
    assert found == expected


def ask(node, subject):
    answer = node.assess(subject, ["music"])
    is_fresh = answer["complete"] and all(one["synced"] is None for one in answer["witnesses"])
    return heard(answer) if is_fresh else answer


def pull(node, subject):
    synced = node.sync(2)
    return heard(*node.recall(subject)) if synced["complete"] else synced


def assert_no_complaints(*nodes):
    """A link that breaks is dialled again, which would hide a message that was not understood."""
    for node in nodes:
        faults = ("dropped.", "refused.", "closed.", "storage-errors", "internal-errors")
        assert [name for name in node.status()["counters"] if name.startswith(faults)] == []
        assert all(peer["connected"] for peer in node.peers())


def check_pair(host, guest):
    host.set_interests({"music": 3, "film": 1})
    inviter = guest.join(host.invite(name="guest"), name="host")
    guest.set_interests({"music": 1})
    assert (inviter["id"], inviter["connected"]) == (host.id, True)
    assert [(peer["id"], peer["name"]) for peer in host.peers()] == [(guest.id, "guest")]
    check_telling(host, guest, "203.0.113.7")
    check_telling(guest, host, "mallory")
    assert_no_complaints(host, guest)


def check_telling(witness, asker, subject):
    ratings = [witness.record(subject, 0.0, **DETAILS)]
    witness.record(subject, 1.0, private=True)
    soon(lambda: ask(asker, subject), {(witness.id,): sent(ratings)})
    assert asker.assess(subject)["verdict"] == "distrust"
    assert pull(asker, subject) == {(witness.id,): sent(ratings)}

    ratings.append(witness.record(subject, 0.25))
    soon(lambda: ask(asker, subject), {(witness.id,): sent(ratings)})
    assert pull(asker, subject) == {(witness.id,): sent(ratings)}

    witness.retract(subject)
    assert pull(asker, subject) == {}
    soon(lambda: ask(asker, subject), {})


@pytest.mark.parametrize(("host", "guest"), BOTH_WAYS)
def test_a_pair_joins_answers_and_syncs(versions, start, host, guest):
    check_pair(start(versions[host], "host"), start(versions[guest], "guest"))


def test_a_released_node_uses_a_code_with_a_relay_and_cannot_be_introduced(
    released, start, tmp_path
):
    with (
        blocking.open_node(tmp_path / "relay", LOOPBACK, relay=True) as relay,
        blocking.open_node(tmp_path / "host", LOOPBACK) as host,
    ):
        host.join(relay.invite())
        code, guest = host.invite(), start(released, "guest")
        assert read_invitation(code).directions.relays
        assert guest.join(code)["connected"]
        with pytest.raises(InputError, match="ask it to upgrade"):
            host.introduce(relay.id, guest.id)
        assert [dial.peer for dial in host.doctor().dials] == [relay.id]
        assert_no_complaints(guest)


@pytest.mark.slow
@pytest.mark.parametrize("chain", CHAINS, ids="-".join)
def test_evidence_and_its_retraction_pass_through_a_third_node(versions, start, chain):
    asker, middle, far = (start(versions[one], f"node{n}") for n, one in enumerate(chain))
    asker.join(middle.invite())
    middle.join(far.invite())
    told = {(middle.id, far.id): sent([far.record("mallory", 0.0, **DETAILS)])}
    soon(lambda: ask(asker, "mallory"), told)
    middle.sync(2)
    assert pull(asker, "mallory") == told
    far.retract("mallory")
    middle.sync(2)
    assert pull(asker, "mallory") == {}
    soon(lambda: ask(asker, "mallory"), {})
    assert_no_complaints(asker, middle, far)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), BOTH_WAYS)
def test_peers_added_by_address_sync_many_pages(versions, start, first, second):
    source, copy = start(versions[first], "source"), start(versions[second], "copy")
    subjects = [f"subject-{number}" for number in range(1500)]
    source.import_ratings([{"subject": one, "score": 0.0, "time": time.time()} for one in subjects])
    source.add_peer(copy.id)
    copy.add_peer(source.address)
    assert copy.reach_peers(20)[0]["connected"]
    assert copy.sync()["complete"]
    assert {answer["subject"] for answer in copy.recall() if answer["witnesses"]} == set(subjects)
    assert_no_complaints(source, copy)


@pytest.mark.slow
@pytest.mark.parametrize(("host", "guest"), BOTH_WAYS)
def test_the_commands_of_the_readme_work_between_versions(versions, tmp_path, host, guest):
    alice, bob = versions[host], versions[guest]
    hers, his = tmp_path / "alice", tmp_path / "bob"
    with alice.daemon(hers), bob.daemon(his):
        bob.command(his, "join", alice.command(hers, "invite")["code"])
        alice.command(hers, "rate", "mallory", "bad")
        bob.command(his, "rate", "trent", "good")
        soon(lambda: bob.command(his, "ask", "mallory")["verdict"], "distrust")
        soon(lambda: alice.command(hers, "ask", "trent")["verdict"], "trust")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("channel.py", 'b"p2pnode', 'b"another'),
        ("identity.py", "p2pnode/1 evaluation", "p2pnode/2 evaluation"),
        ("rating_fields.py", "rating.topic,", "None,"),
    ],
    ids=["handshake", "signature", "field"],
)
def test_a_change_on_the_wire_is_noticed(released, start, tmp_path, file, old, new):
    faulty = released.changed(tmp_path / "faulty", (f"protocol/p2pnode_protocol/{file}", old, new))
    host, guest = start(released, "host"), start(faulty, "guest")
    with pytest.raises((AssertionError, CallError)):
        check_pair(host, guest)


def test_skipping_still_asks_through_a_released_peer(released, start):
    near, old, far = start(TODAY, "near"), start(released, "old"), start(TODAY, "far")
    asker = start(TODAY, "asker")
    for guest, host in ((asker, near), (near, old), (old, far)):
        guest.join(host.invite())
    far.record("mallory", 0.0)
    soon(lambda: asker.assess("mallory", fresh=False)["verdict"], "distrust")
