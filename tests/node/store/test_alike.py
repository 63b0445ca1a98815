"""The two stores give the same result for every method, whatever came before."""

import contextlib
import inspect
import tempfile
from pathlib import Path
from random import Random
from unittest.mock import patch

from hypothesis import given, settings
from hypothesis import strategies as st

from p2pnode.models.ipbs.credibility import Advice, Credibility, Outcomes
from p2pnode.models.ipbs.lessons import Dealt, First, Lesson, Record
from p2pnode.store import (
    Budget,
    Contact,
    Entry,
    FeedRecord,
    Forgotten,
    InvitationRecord,
    OfferRecord,
    PeerRecord,
    Settled,
    Source,
    Store,
    SyncState,
    Unsettled,
)
from p2pnode.store.memory import MemoryStore
from p2pnode.store.sqlite import SqliteStore
from p2pnode_protocol import limits
from p2pnode_protocol.addresses import Endpoint
from p2pnode_protocol.evaluations import Evaluation, sequence_at
from p2pnode_protocol.following import Cursors
from p2pnode_protocol.rating_fields import check_rating
from p2pnode_protocol.routes import Route, Weights
from tests.support import NOW, evaluation, identity

ME, *OTHERS = map(identity, ["me", "bob", "carol", "dave"])
IDS = [other.id for other in OTHERS]
SUBJECTS = ["a", "A", "ab", "é'; --", "ip:10.0.0.1"]
TIMES = [NOW + step for step in range(4)]
SAID = {
    (author, subject): [
        evaluation(author, subject, *s, time=t) for t in TIMES for s in ([], [0, 1])
    ]
    for author in (ME, *OTHERS)
    for subject in SUBJECTS
}
SMALL_LIMITS = {
    "STANDINGS": 2,
    "SEEN_PER_SUBJECT": 2,
    "SEEN_BYTES": 700,
    "UNSETTLED_ADVICE": 2,
    "JOURNAL": 3,
}


def arguments(random):
    """One call's arguments for each method."""
    pick, share = random.choice, random.random
    subject, node, other, time = pick(SUBJECTS), pick(IDS), pick(IDS), pick(TIMES)
    flag, after, limit = share() < 0.5, pick([0, sequence_at(time) + 1]), pick([1, 2, 9])
    said, marks = pick(SAID[pick(OTHERS), subject]), (random.randbytes(16), random.randbytes(16))
    credibility, secret = Credibility(share(), 3.0, share()), bytes([random.randrange(3)])
    details = {
        "value": 3,
        "topic": "t",
        "note": "n",
        "categories": ["c"],
        "aspects": {"a": 0.1},
        "private": True,
    }
    endpoint, rank = pick([None, Endpoint("::1", 7)]), random.randrange(3)
    state = SyncState(
        2, time, 0.5, 1.0, {other: Weights(share(), 0.0)}, Budget(1, -2, 3, time), flag
    )
    routes = (Route((other,), share(), share()),)
    advice = pick([{}, {node: Advice(flag, None, True, False)}])
    offer = OfferRecord(node, other, flag, pick([None, "dan"]), time, share() < 0.5)
    dealt, records = (
        Dealt(subject, time, share()),
        {node: Record(0.1, 0.2, *[credibility] * 2 * flag)},
    )
    lesson = Lesson(dealt, flag, Outcomes(), records, advice, {}, (First(dealt, flag, None),))
    entry = Entry(lesson, Unsettled(advice, frozenset(marks)), Settled(marks))
    return {
        **dict.fromkeys(
            ("peers", "interests", "outcomes", "clear_amendments", "count_ratings"), ()
        ),
        **dict.fromkeys(("epoch", "holdings", "synced_peers", "invitations"), ()),
        **dict.fromkeys(("contacts", "offers", "feeds", "journal"), ()),
        "cases": (subject,),
        "lone_ratings": (pick(["", "a", "ip:"]),),
        "take_last_rating": (pick([None, subject]),),
        "newest_held": (pick([None, after]), limit),
        "seen_authors": (node[:limit],),
        "put_entry": pick([(entry,), (entry,), (None, 1)]),
        "put_feed": (FeedRecord(subject, "list.p2p", secret, "v", limit, None, 2, time, time),),
        "delete_feed": (subject,),
        **dict.fromkeys(("put_offer", "delete_offer"), (offer,)),
        "put_contact": (Contact(node, pick([None, secret]), endpoint, pick([None, other]), "::1"),),
        **dict.fromkeys(("peer", "delete_peer", "holding", "sync_state"), (node,)),
        **dict.fromkeys(("knows", "has_ratings", "delete_ratings", "evaluation"), (subject,)),
        **dict.fromkeys(("forgotten", "is_urgent", "seen", "trim_seen", "unsettled"), (subject,)),
        **dict.fromkeys(("keep_for_shared", "settled"), (subject,)),
        **dict.fromkeys(("ratings", "held"), (pick([None, subject]),)),
        **dict.fromkeys(("held_copy", "delete_held", "seen_copy"), (subject, node)),
        "put_peer": (
            PeerRecord(node, None, endpoint, flag, rank, credibility, Credibility(), flag, other),
        ),
        "put_interests": ({subject: share()},),
        "put_outcomes": (Outcomes(share(), share(), share(), share()),),
        "put_standings": ({node: share(), other: share()}, flag),
        "standings": (flag,),
        "standing": (node, flag),
        "shared_bad_ratings": (subject, limit),
        "recent_ratings": (subject, time, limit - 1),
        "forms": (pick([None, subject]),),
        "put_form": (subject, pick(SUBJECTS)),
        "make_routine": (time,),
        "subjects": (pick(["", "a", "ip:", "b"]),),
        "add_rating": (
            check_rating(
                subject, share(), time, **details if flag else {"value": pick([None, 0, 2])}
            ),
        ),
        "put_evaluation": (pick(SAID[ME, subject]), flag),
        "put_forgotten": (subject, Forgotten(after, flag)),
        "put_epoch": (after,),
        "fingerprints": {"local": flag, "retracted_after": time},
        "changes": (after, limit),
        "copies": (pick([None, node]), flag, after, limit),
        "put_held": (said, flag, time),
        "make_urgent": (subject, time),
        "relist": (node, time),
        "sources": (pick([None, node]), pick([None, other])),
        "put_source": (
            Source(node, other, routes, Cursors(after, 2), limit, time, Cursors(1, after)),
        ),
        "delete_source": (node, other),
        "put_sync_state": (node, pick([None, state, state])),
        "seen_by": (node, limit),
        "put_seen": (subject, [said, pick(SAID[pick(OTHERS), subject])], time),
        "put_unsettled": (subject, Unsettled(advice, frozenset(marks), share(), flag), time),
        "put_settled": (subject, Settled(marks, marks[:1]), time),
        "put_invitation": (InvitationRecord(secret, pick([None, "dan"]), time),),
        "delete_invitation": (secret,),
        "prune": (pick([0, time]),),
    }


def call(store, name, given):
    if name == "seen_by":  # Its cursors are each store's own, so it is read to the end.
        found, after = [], 0
        while after is not None:
            some, after = store.seen_by(given[0], after, given[1])
            found += some
        return found
    if name == "fingerprints":
        return sorted(store.fingerprints(**given))
    result = getattr(store, name)(*given)
    return list(result.items()) if name == "standings" else plain(result)


def plain(result):
    if isinstance(result, list):
        return list(map(plain, result))
    return (result.signed, result.ratings) if isinstance(result, Evaluation) else result


def test_every_method_is_driven():
    methods = {name for name, _ in inspect.getmembers(Store) if not name.startswith("_")}
    assert arguments(Random(0)).keys() == methods


@settings(max_examples=settings().max_examples // 5)
@given(st.integers(0, 2**32))
def test_they_are_alike(seed):
    random, memory = Random(seed), MemoryStore()
    with (
        patch.multiple(limits, **SMALL_LIMITS),
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(SqliteStore(Path(folder) / "node.db")) as sqlite,
    ):
        for step in range(30):
            with sqlite.transaction(durable=False):
                for _ in range(40):
                    name, given = random.choice(list(arguments(random).items()))
                    assert call(sqlite, name, given) == call(memory, name, given), (step, name)
