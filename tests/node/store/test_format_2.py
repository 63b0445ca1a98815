"""What the rows of a format 1 database become."""

import contextlib
import json
import shutil
import sqlite3

import pytest

from p2pnode import open_node
from p2pnode.models.ipbs.credibility import Advice, Credibility
from p2pnode.store import Holding, Source, SyncState, Unsettled
from p2pnode.store.sqlite import SqliteStore
from p2pnode_protocol.following import Cursors
from p2pnode_protocol.routes import FULL, OWN_WORD, Route
from tests.support import NOW, ROOT, evaluation, identity, looked_up

RELEASED = ROOT / "tests" / "formats" / "1" / "home"
ME, ANN, BEN, RELAY, FAR = map(identity, ["me", "ann", "ben", "relay", "far"])
PRAISE = evaluation(FAR, "shop", 1.0)
WARNING = evaluation(FAR, "shop", 0.0, previous=PRAISE)
FIRST = evaluation(FAR, "cafe", 0.9)
SECOND = evaluation(FAR, "cafe", 1.0, 1.0, previous=FIRST)
ANN_ON_SHOP, BEN_ON_CHEAT = evaluation(ANN, "shop", 1.0), evaluation(BEN, "cheat", 1.0)
# Change, evaluation, path, weight and pull. The newer one came first once, and last once.
SYNCED = [
    (11, WARNING, [ANN, FAR], 0.75, 100.0),
    (12, PRAISE, [BEN, RELAY, FAR], 0.25, 200.0),
    (13, FIRST, [ANN, RELAY, FAR], 0.125, 100.0),
    (14, SECOND, [BEN, RELAY, FAR], 0.25, 200.0),
    (15, ANN_ON_SHOP, [ANN], 1.0, 100.0),
    (16, BEN_ON_CHEAT, [BEN], 1.0, 200.0),
]
# Credibility, and then cursor, hops, started, time, p, similarity, size, full and sweeps.
PEERS = [
    (ANN, (0.75, 4.0, 0.625), [41, 3, 100.0, NOW - 5, 0.7, 0.9, 500, False, False]),
    (BEN, (0.25, 8.0, 0.375), [42, 4, 200.0, NOW - 9, 0.3, 0.8, 600, False, True]),
    (RELAY, (0.5, 2.0, 0.5), None),
]


@pytest.fixture
def home(tmp_path):
    """The released home, with the rows above in place of its own."""
    home = shutil.copytree(RELEASED, tmp_path / "home")
    with contextlib.closing(sqlite3.connect(home / "node.db")) as database, database:
        run = database.execute
        for table in ("peers", "ratings", "evaluations", "synced", "seen", "advice", "standings"):
            run(f"DELETE FROM {table}")
        for rank, (who, record, sync) in enumerate(PEERS):
            row = (who.id, rank, *record, sync and json.dumps(sync))
            run("INSERT INTO peers VALUES (?, NULL, NULL, NULL, 1, ?, ?, ?, ?, ?)", row)
        for change, said, path, weight, pull in SYNCED:
            ids = [one.id for one in path]
            row = (change, said.subject, said.author, ids[0], " ".join(ids), weight, pull)
            run("INSERT INTO synced VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (*row, said.signed))
        for change, subject, score in [(1, "cheat", 0.0), (2, "cafe", 1.0)]:
            row = (change, subject, evaluation(ME, subject, score).signed)
            run("INSERT INTO evaluations VALUES (?, ?, 0, 0, NULL, ?)", row)
        advice = {
            ANN.id: [True, False, True],
            BEN.id: [False, True, None],
            FAR.id: [None, None, False],
        }
        run("INSERT INTO advice VALUES (1, 'asked', ?, ?)", (NOW, json.dumps(advice)))
    return home


@pytest.fixture
def store(home):
    with contextlib.closing(SqliteStore(home / "node.db")) as store:
        yield store


def size(*evaluations):
    return sum(len(said.signed) for said in evaluations)


def test_each_evaluation_is_held_once_in_its_newest_version(store):
    on_shop = sorted([WARNING, ANN_ON_SHOP], key=lambda said: said.author)
    newest = [SECOND, BEN_ON_CHEAT, *on_shop]
    assert [said.signed for said in store.held()] == [said.signed for said in newest]
    assert [number for number, _, _ in store.changes(0, 99)] == [1, 2, 11, 14, 15, 16]


def test_warnings_are_urgent_and_so_is_the_praise_of_what_anybody_warned_of(store):
    def lanes(author):
        return [[one.subject for one in store.copies(author, lane, 0, 9)] for lane in (False, True)]

    assert lanes(None) == [["cafe"], ["cheat"]]
    assert [lanes(one.id) for one in (FAR, ANN, BEN)] == [
        [["cafe"], ["shop"]],
        [[], ["shop"]],
        [[], ["cheat"]],
    ]
    assert store.holdings() == {
        FAR.id: Holding(size(WARNING, SECOND), Cursors(14, 11)),
        ANN.id: Holding(size(ANN_ON_SHOP), Cursors(0, 15)),
        BEN.id: Holding(size(BEN_ON_CHEAT), Cursors(0, 16)),
    }


def test_each_peer_keeps_its_own_paths_to_an_author_with_their_weights(store):
    short, long = (FAR.id,), (RELAY.id, FAR.id)
    assert set(store.sources()) == {
        Source(ANN.id, ANN.id, (OWN_WORD,), pull=100.0),
        Source(ANN.id, FAR.id, (Route(short, 0.75, 0.75), Route(long, 0.125, 0.125)), pull=100.0),
        Source(BEN.id, BEN.id, (OWN_WORD,), pull=200.0),
        Source(BEN.id, FAR.id, (Route(long, 0.25, 0.25),), pull=200.0),
    }


def test_a_sync_goes_on_from_where_it_was(store):
    both, one = {FAR.id: FULL, RELAY.id: FULL}, {RELAY.id: FULL}
    assert {peer: store.sync_state(peer) for peer in store.synced_peers()} == {
        ANN.id: SyncState(
            3, NOW - 5, 0.7, 0.9, both, cursor=41, own_cursor=41, started=100.0, synced_hops=3
        ),
        BEN.id: SyncState(
            4, NOW - 9, 0.3, 0.8, one, cursor=42, own_cursor=42, started=200.0, synced_hops=4
        ),
    }


def test_both_credibilities_start_from_the_one_that_there_was(store):
    assert [(one.id, one.credibility, one.shared, one.must_remind) for one in store.peers()] == [
        (who.id, Credibility(*record), Credibility(*record), False) for who, record, _ in PEERS
    ]


def test_unsettled_advice_counts_for_both_records(store):
    assert store.unsettled("asked") == Unsettled(
        {
            ANN.id: Advice(paper=True, guarded=False, word=True, shared=False, shared_word=True),
            BEN.id: Advice(paper=False, guarded=True, word=None, shared=True),
            FAR.id: Advice(word=False, shared_word=False),
        }
    )


async def test_a_node_weighs_what_was_synced_and_keeps_it_while_either_peer_leads_there(home):
    async def far_witness():
        witnesses = (await looked_up(node, "shop")).witnesses
        return [(one.path, one.ratings) for one in witnesses if one.id == FAR.id]

    (home / "config.toml").write_text("time_units = 10000\n")  # So that no rating is ever too old.
    async with open_node(home) as node:
        assert await far_witness() == [((ANN.id, FAR.id), WARNING.ratings)]
        await node.remove_peer(ANN.id)
        assert await far_witness() == [((BEN.id, RELAY.id, FAR.id), WARNING.ratings)]
        await node.remove_peer(BEN.id)
        assert await node.recall() == []
