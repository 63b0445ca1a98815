"""One suite for both stores."""

import contextlib
import sqlite3
from functools import partial

import pytest

from p2pnode import HomeError, InputError, open_node
from p2pnode.core import Job
from p2pnode.core.work import Pending
from p2pnode.models.ipbs.credibility import Advice, Credibility
from p2pnode.runtime.storage import run_jobs
from p2pnode.store import InvitationRecord, PeerRecord, Unsettled
from p2pnode.store.memory import MemoryStore
from p2pnode.store.sqlite import SqliteStore
from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.digest import fingerprint
from p2pnode_protocol.rating_fields import check_rating
from tests.support import NOW, evaluation, identity

ME, BOB, CAROL = map(identity, ["me", "bob", "carol"])
ODD = "'; DROP TABLE ratings; --\0\u202e"


@pytest.fixture
def sqlite_store(tmp_path):
    with contextlib.closing(SqliteStore(tmp_path / "node.db")) as store:
        yield store


@pytest.fixture(params=["memory", "sqlite"])
def store(request):
    return MemoryStore() if request.param == "memory" else request.getfixturevalue("sqlite_store")


def signed(evaluations):
    return [said.signed for said in evaluations]


def test_peers_interests_and_invitations(store):
    bob = PeerRecord(
        BOB.id, ODD, Endpoint("::1", 7), True, 1, Credibility(2 / 3, 3), Credibility(), True
    )
    carol = PeerRecord(CAROL.id, None, None, False, 2, Credibility(), Credibility(0.1))
    for peer in (bob._replace(name="old"), carol, bob):
        store.put_peer(peer)
    assert (store.peers(), store.peer(BOB.id)) == ([bob, carol], bob)
    store.delete_peer(BOB.id)
    assert (store.peers(), store.peer(BOB.id)) == ([carol], None)
    store.put_interests({ODD: 0.1})
    assert store.interests() == {ODD: 0.1}
    for secret in (b"a", b"b"):
        store.put_invitation(InvitationRecord(secret, "dan", NOW))
    store.delete_invitation(b"a")
    assert store.invitations() == [(b"b", "dan", NOW)]


def test_ratings_come_back_whole_in_time_order(store):
    details = {"value": 3, "topic": "t", "categories": ["c"], "aspects": {"a": 0.1}}
    full = check_rating(ODD, 0.1, NOW, measures={"m": 9}, private=True, **details)
    tied, early = check_rating("b", 0.2, NOW), check_rating(ODD, 0.3, NOW - 1)
    for rating in (full, tied, early):
        store.add_rating(rating)
    assert (store.ratings(), store.ratings(ODD)) == ([early, full, tied], [early, full])
    assert (store.delete_ratings(ODD), store.count_ratings(), store.ratings(ODD)) == (2, 1, [])


def test_fingerprints_leave_out_local_addresses_and_spent_retractions(store):
    for said in (evaluation(ME, "x", 1), evaluation(ME, "ip:10.0.0.1", 1), evaluation(ME, "gone")):
        store.put_evaluation(said, False)
        assert store.evaluation(said.subject).signed == said.signed
    assert store.fingerprints(local=False, retracted_after=NOW) == [fingerprint("x")]
    assert len(store.fingerprints(local=True, retracted_after=NOW - 1)) == 3


def test_only_a_higher_number_replaces_what_was_seen(store, monkeypatch):
    old, new = evaluation(BOB, "x", 1.0), evaluation(BOB, "x", 0.0, time=NOW + 1)
    for said in (old, new, old):
        store.put_seen("x", [said], NOW)
    assert signed(store.seen("x")) == [new.signed]
    monkeypatch.setattr(limits, "SEEN_PER_SUBJECT", 2)
    others = [evaluation(who, "x", 1.0) for who in (CAROL, ME)]
    store.put_seen("x", others, NOW)
    store.trim_seen("x")
    assert (store.knows("x"), store.knows("y")) == (True, False)
    assert signed(store.seen("x")) == signed(others)


def test_pruning_goes_by_age_and_then_by_room_and_spares_history(store, monkeypatch):
    store.add_rating(check_rating("a", 1, 0))
    for age, subject in enumerate("abcd"):
        store.put_unsettled(subject, Unsettled({BOB.id: Advice(True)}), NOW + age)
        store.put_seen(subject, [evaluation(BOB, subject, 1.0)], NOW + age)

    def kept():
        return [
            "".join(filter(held, "abcd"))
            for held in (lambda s: store.unsettled(s).advice, store.seen)
        ]

    store.prune(NOW + 1)
    assert kept() == ["bcd", "bcd"]
    monkeypatch.setattr(limits, "UNSETTLED_ADVICE", 2)
    monkeypatch.setattr(limits, "SEEN_BYTES", len(store.seen("d")[0].signed))
    store.prune(NOW)
    assert (kept(), store.count_ratings()) == (["cd", "d"], 1)


def test_a_failed_job_leaves_no_trace_and_spares_the_rest_of_its_batch(sqlite_store):
    outcomes = []

    def job(subject, error=None):
        def work(store):
            if not isinstance(error, InputError):
                store.add_rating(check_rating(subject, 1, NOW))
            if error:
                raise error

        outcomes.append(Pending())
        return Job(work, outcomes[-1])

    jobs = [job("a"), job("b", sqlite3.OperationalError("full")), job("c", InputError()), job("d")]
    for reply in run_jobs(sqlite_store, jobs):
        reply()
    assert [type(outcome.error) for outcome in outcomes] == [
        type(None),
        HomeError,
        InputError,
        type(None),
    ]
    assert [rating.subject for rating in sqlite_store.ratings()] == ["a", "d"]


def test_a_commit_waits_for_the_disk_unless_it_is_told_not_to(sqlite_store):
    def setting(**options):
        with sqlite_store.transaction(**options):
            return sqlite_store._run("PRAGMA synchronous").fetchone()[0]

    full, normal = 2, 1
    assert [setting(), setting(durable=False), setting()] == [full, normal, full]


async def test_what_a_user_was_promised_is_committed_durably(tmp_path, monkeypatch):
    def spy(store, *, durable=True):
        commits.append(durable)
        return transaction(store, durable=durable)

    commits, transaction = [], SqliteStore.transaction
    monkeypatch.setattr(SqliteStore, "transaction", spy)
    async with open_node(tmp_path) as node:
        for call in (
            partial(node.record, "x", 1.0),
            partial(node.import_ratings, [{"subject": "y", "score": 1.0}]),
            partial(node.retract, "x"),
            partial(node.set_interests, {"music": 1}),
            partial(node.add_peer, BOB.id),
            partial(node.remove_peer, BOB.id),
        ):
            commits.clear()
            await call()
            assert commits[0], call


def test_a_change_number_is_never_given_twice_though_its_row_is_gone(tmp_path):
    changes = []
    for _ in range(2):
        with contextlib.closing(SqliteStore(tmp_path / "node.db")) as store:
            store.put_held(evaluation(BOB, "x", 1.0), False, NOW)
            changes.append(store.held_copy("x", BOB.id).change)
            store.delete_held("x", BOB.id)
    assert changes[0] < changes[1]
