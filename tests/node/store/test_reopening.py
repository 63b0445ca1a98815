"""A change number is never given out twice, or a follower that has passed it would miss one."""

import contextlib

import pytest

from p2pnode.store.sqlite import SqliteStore
from tests.support import DAY, NOW, evaluation, identity

BOB = identity("bob")


@pytest.mark.parametrize("last", ["deleted", "made urgent"])
def test_change_numbers_go_on_rising_after_a_restart_with_the_clock_set_back(tmp_path, last):
    with contextlib.closing(SqliteStore(tmp_path / "node.db")) as store, store.transaction():
        store.put_held(evaluation(BOB, "x", 1.0), False, NOW)
        if last == "made urgent":
            store.make_urgent("x", NOW + DAY)
        passed = store.held_copy("x", BOB.id).change
        if last == "deleted":
            store.delete_held("x", BOB.id)
    with contextlib.closing(SqliteStore(tmp_path / "node.db")) as store, store.transaction():
        store.put_held(evaluation(BOB, "y", 0.0), True, NOW - DAY)
        assert [copy.subject for copy in store.copies(BOB.id, True, passed, 9)] == ["y"]
