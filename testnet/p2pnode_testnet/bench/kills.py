"""Killing a node while it writes: what it acknowledged must be there, with its credibility."""

import contextlib
import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from random import Random

import anyio

from p2pnode.errors import ClosedError
from p2pnode.node import Node
from p2pnode.runtime.opening import open_node
from p2pnode.runtime.tasks import background_tasks
from p2pnode_protocol.ratings import GOOD

from . import Figure
from .daemon import open_daemon
from .tools import good_ratings

_SUBJECTS = [f"subject {number}" for number in range(8)]  # One writer for each.


def measure(quick: bool) -> Iterator[Figure]:
    kills = 2 if quick else 200
    acknowledged, lost, disagreements = anyio.run(_kill, kills, backend="trio")
    yield Figure(f"ratings acknowledged over {kills} kills", acknowledged, "", at_least=kills)
    yield Figure("acknowledged ratings lost", lost, "", at_most=0)
    yield Figure("restarts where credibility disagreed with history", disagreements, "", at_most=0)


async def _kill(kills: int) -> tuple[int, int, int]:
    random, serials = Random(0), itertools.count()
    acknowledged, lost, disagreements = set[float | None](), set[float | None](), 0

    async def deal(node: Node, subject: str, writing: anyio.Event) -> None:
        with contextlib.suppress(ClosedError):
            while True:
                if (await node.assess(subject, hops=1)).witnesses:
                    rating = await node.record(subject, random.random(), value=next(serials))
                    acknowledged.add(rating.value)
                    writing.set()

    with tempfile.TemporaryDirectory(prefix="p2pnode-") as folder:
        async with open_node(Path(folder, "adviser"), "127.0.0.1:0", open=True) as adviser:
            await adviser.import_ratings(good_ratings(_SUBJECTS))
            for round_number in range(kills + 1):
                async with (
                    open_daemon(Path(folder, "victim")) as daemon,
                    background_tasks() as tasks,
                ):
                    peer, history = (
                        await daemon.node.add_peer(adviser.address),
                        await daemon.node.history(),
                    )
                    lost |= acknowledged - {rating.value for rating in history}
                    # Every dealing followed the adviser's praise, so history fixes its <p, c>.
                    right = sum(rating.score >= GOOD for rating in history)
                    expected = (right + 1) / (len(history) + 2)
                    disagreements += peer.c != len(history) + 2 or abs(peer.p - expected) > 1e-9
                    if round_number < kills:
                        writing = anyio.Event()
                        for subject in _SUBJECTS:
                            tasks.start_soon(deal, daemon.node, subject, writing)
                        await writing.wait()
                        await anyio.sleep(random.uniform(0, 0.05))
                        daemon.process.kill()
                        await anyio.sleep(0.02)  # For acknowledgements that were on their way.
    return len(acknowledged), len(lost), disagreements
