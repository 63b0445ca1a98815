"""What a node costs: idle with many links, as a command, and in bytes sent and stored."""

import contextlib
import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import anyio

from p2pnode.runtime.opening import open_node
from p2pnode_protocol.evaluations import sign_evaluation
from p2pnode_protocol.identity import KEY_BYTES, Identity
from p2pnode_protocol.messages import Answer, Query, encode_frame
from p2pnode_protocol.rating_fields import check_rating

from . import Figure
from .daemon import open_daemon
from .tools import open_asker, times_of

_DEALING = {"categories": ["music"], "value": 8e6}


def measure(quick: bool) -> Iterator[Figure]:
    links, seconds, runs = (3, 0.2, 1) if quick else (50, 60.0, 30)
    memory, share, ask = anyio.run(_idle, links, seconds, runs, backend="trio")
    yield Figure(f"idle with {links} links, memory", memory, "MiB", at_most=55)
    yield Figure(f"idle with {links} links, of one core", 100 * share, "%", at_most=1)
    yield Figure("`p2pnode ask`, whole command, median", ask, "ms", at_most=300)
    yield from _frame_sizes()
    stored = anyio.run(_stored_bytes, 100 if quick else 20_000, backend="trio")
    yield Figure("stored for a rating of a new subject, with its evaluation", stored[0], "bytes")
    yield Figure("stored for a witness heard, with its advice", stored[1], "bytes")
    yield Figure("stored for an evaluation held", stored[2], "bytes")


async def _idle(links: int, seconds: float, runs: int) -> tuple[float, float, float]:
    async with open_daemon() as daemon, contextlib.AsyncExitStack() as stack:
        for _ in range(links):
            peer = await stack.enter_async_context(open_asker(daemon.node, follow=True))
            await daemon.node.add_peer(peer.id)
        await peer.record("mallory", 0.1)
        await daemon.node.reach_peers()
        before = daemon.cpu_seconds()
        await anyio.sleep(seconds)
        memory, share = daemon.mebibytes(), (daemon.cpu_seconds() - before) / seconds
        ask = [*daemon.command, "ask", "mallory"]
        return memory, share, statistics.median(await times_of(anyio.run_process, [ask] * runs))


def _frame_sizes() -> Iterator[Figure]:
    witness, relay = (Identity(os.urandom(KEY_BYTES)) for _ in range(2))
    rating = check_rating("203.0.113.7", 0.9, time.time(), **_DEALING)
    said = sign_evaluation(witness, rating.subject, [rating], rating.time)
    query = Query(100_000, rating.subject, rating.categories, 2, 2250)
    empty = len(encode_frame(Answer(query.number, True, ())))
    report = len(encode_frame(Answer(query.number, True, ((said.signed, (relay.id,), 0.5),))))
    yield Figure("frame of a query", len(encode_frame(query)), "bytes")
    yield Figure("frame of an empty answer", empty, "bytes")
    yield Figure("each report of one rating, relayed once", report - empty, "bytes")


async def _stored_bytes(count: int) -> tuple[float, float, float]:
    subjects = [f"ip:2001:db8:{number:x}::/64" for number in range(1, count + 1)]
    with tempfile.TemporaryDirectory(prefix="p2pnode-") as folder:
        homes = [Path(folder, name) for name in ("witness", "asker", "empty", "follower")]
        async with (
            open_node(homes[0], "127.0.0.1:0") as witness,
            open_node(homes[1], follow=False) as asker,
            open_node(homes[3], follow=False) as follower,
            open_node(homes[2]),
        ):
            await witness.import_ratings(
                [{"subject": s, "score": 0.9, **_DEALING} for s in subjects]
            )
            await asker.join(await witness.invite())
            await asker.assess_many(subjects, timeout=60)
            await follower.join(await witness.invite())
            await follower.sync()
        rated, heard, empty, held = ((home / "node.db").stat().st_size for home in homes)
    return (rated - empty) / count, (heard - empty) / count, (held - empty) / count
