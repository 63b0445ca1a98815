"""Ratings that are recorded at once share a transaction, and nobody can tell."""

import asyncio
import contextlib
import sqlite3

import pytest

from p2pnode import open_node
from p2pnode.errors import DamagedError
from tests.support import LOOPBACK, bad, good, numbered


async def in_turn(*calls):
    return [await call for call in calls]


def test_they_teach_share_and_undo_as_if_each_had_come_alone(tmp_path):
    async def live(run):
        home = tmp_path / run.__name__
        async with (
            open_node(home / "bob", LOOPBACK, follow=False) as bob,
            open_node(home / "me", follow=False) as me,
        ):
            await bob.import_ratings(good("a", "b") + bad("c", "d"))
            await me.join(await bob.invite())
            await me.assess_many(list("abcd"))
            await run(
                me.record("a", 0.0),
                me.record("b", 1.0, private=True),
                me.record("new", 0.0),
                me.record("new", 0.25),
                me.record("X@Example.com", 0.0),
                me.record("c", 0.0),
                me.retract("new"),
                me.record("new", 1.0),
                me.record("new", 0.75),
                me.record("d", 1.0),
            )
            seen = []
            for _ in range(3):
                (peer,), answers = await me.peers(), await bob.assess_many(["b", "new", "d"])
                seen += [peer.p, peer.c, peer.recent, (await me.assess("nobody")).trust]
                seen += [[r.score for w in one.witnesses for r in w.ratings] for one in answers]
                seen.append((await me.undo()).score)
            return seen

    together = asyncio.run(live(asyncio.gather))
    assert together[4:8] == [[], [1.0, 0.75], [1.0], 1.0]
    assert together == asyncio.run(live(in_turn))


def test_one_that_meets_a_damaged_record_fails_alone_and_in_its_turn(tmp_path):
    async def live():
        async with open_node(tmp_path) as node:
            await node.record("damaged", 1.0)
            with contextlib.closing(sqlite3.connect(tmp_path / "node.db")) as database, database:
                database.execute("UPDATE evaluations SET signed = x'ff'")
            calls = [node.record(subject, 0.0) for subject in ("a", "damaged", "b", "typo")]
            results = await asyncio.gather(*calls, node.undo(), return_exceptions=True)
            assert [type(one) is DamagedError for one in results[:4]] == [False, True, False, False]
            assert results[4].subject == "typo"
            assert [rating.subject for rating in await node.history()] == ["damaged", "a", "b"]

    asyncio.run(live())


@pytest.mark.parametrize("count", [2, 600])
def test_a_follower_hears_of_them_all(tmp_path, count):
    async def live():
        async with open_node(tmp_path / "bob", LOOPBACK) as bob, open_node(tmp_path / "me") as me:
            await me.join(await bob.invite())
            await asyncio.gather(*(me.record(subject, 0.0) for subject in numbered("s", count)))
            await bob.sync()
            assert [one.verdict for one in await bob.recall()] == ["distrust"] * count

    asyncio.run(live())
