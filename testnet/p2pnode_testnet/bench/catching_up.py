"""Fetching a friend's whole history, against only checking its signatures."""

import os
import time
from collections.abc import Iterator

import anyio

from p2pnode_protocol.errors import Error
from p2pnode_protocol.evaluations import sign_evaluation
from p2pnode_protocol.identity import KEY_BYTES, Identity, Purpose, verify
from p2pnode_protocol.ratings import Rating

from . import Figure
from .daemon import open_daemon
from .tools import good_ratings, open_asker


def measure(quick: bool) -> Iterator[Figure]:
    for count in (500,) if quick else (10_000, 100_000):
        before = _verifying(count // 2)
        took = anyio.run(_catch_up, count, backend="trio")
        verifying = before + _verifying(count // 2)
        yield Figure(f"catching up on {count:,} evaluations", took, "s")
        yield Figure("against only verifying them", took / verifying, "times", at_most=2)


def _verifying(count: int) -> float:
    author, rating = Identity(os.urandom(KEY_BYTES)), Rating("subject 12345", 0.9, time.time())
    signed = sign_evaluation(author, rating.subject, [rating], rating.time).signed
    began = time.perf_counter()
    for _ in range(count):
        verify(Purpose.EVALUATION, signed)
    return time.perf_counter() - began


async def _catch_up(count: int) -> float:
    async with open_daemon() as daemon:
        await daemon.node.import_ratings(good_ratings(f"subject {n}" for n in range(count)))
        async with open_asker(daemon.node) as node:
            began = time.perf_counter()
            synced = await node.sync(timeout=600)
            if synced.changed != count:
                raise Error(f"only {synced.changed:,} evaluations came")
            return time.perf_counter() - began
