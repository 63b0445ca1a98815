"""An honest peer's answers and the node's memory, while other peers misbehave on loopback."""

import contextlib
import itertools
import os
import statistics
import time
from collections.abc import Awaitable, Callable, Iterator
from functools import partial

import anyio

from p2pnode.node import Node
from p2pnode.runtime.sockets.carrier import BROKEN_STREAM
from p2pnode.runtime.tasks import background_tasks
from p2pnode_protocol import limits, messages
from p2pnode_protocol.addresses import parse_address
from p2pnode_protocol.evaluations import sign_evaluation
from p2pnode_protocol.identity import KEY_BYTES, Identity
from p2pnode_protocol.interests import sign_interests
from p2pnode_protocol.messages import encode_frame
from p2pnode_protocol.ratings import Rating

from ..networks.scripted import dial
from . import Figure
from .daemon import open_daemon
from .tools import good_ratings, open_asker

_ATTACKERS = 3
_SUBJECTS = [f"subject {number}" for number in range(1000)]
_LARGE = "large"  # A subject whose evaluation is as large as can be.

Abuse = Callable[[Node, Identity], Awaitable[None]]


def measure(quick: bool) -> Iterator[Figure]:
    results = anyio.run(_endure, 0.2 if quick else 10.0, backend="trio")
    for name, (times, incomplete, memory) in results.items():
        slow = statistics.quantiles(times * 2, n=100, method="inclusive")[98]
        yield Figure(f"{name}: 99th percentile of {len(times):,}", slow, "ms", at_most=250)
        yield Figure(f"{name}: incomplete answers", incomplete, "", at_most=0)
        yield Figure(f"{name}: peak memory", memory, "MiB")


def _repeating(frames: Callable[[Identity], bytes], *, reads: bool = True) -> Abuse:
    async def abuse(node: Node, who: Identity) -> None:
        data = frames(who)
        async with dial(node, who) as peer, background_tasks() as tasks:
            if reads:
                tasks.start_soon(_discard, peer.stream.receive)
            while True:
                await peer.send(data)

    return abuse


async def _discard(receive: Callable[[], Awaitable[bytes]]) -> None:
    with contextlib.suppress(*BROKEN_STREAM):
        while True:
            await receive()


def _queries(subjects: list[str], hops: int, _: Identity) -> bytes:
    return b"".join(encode_frame(messages.Query(1, s, (), hops, 60_000)) for s in subjects)


def _nested(_: Identity) -> bytes:
    return limits.MESSAGE_BYTES.to_bytes(4) + b"\x91" * (limits.MESSAGE_BYTES - 1) + b"\0"


def _sprawling(_: Identity) -> bytes:
    """As many containers as will fit a message."""
    body = b"\x92\x63\xdc\x01\xf0" + (b"\xdc\x04\x00" + b"\x91\0" * 1024) * 496
    return len(body).to_bytes(4) + body


def _digests(_: Identity) -> bytes:
    sizes = (limits.DIGEST_PAGE // 2, *[1025] * 30)
    return b"".join(
        encode_frame(messages.DigestPage(n > 1025, True, os.urandom(4 * n))) for n in sizes
    )


async def _half_open(node: Node, who: Identity) -> None:
    """Many connections that say nothing, or trickle the start of a handshake."""
    _, endpoint = parse_address(node.address)
    assert endpoint is not None
    async with contextlib.AsyncExitStack() as stack:
        streams = [
            await stack.enter_async_context(await anyio.connect_tcp(*endpoint)) for _ in range(100)
        ]
        for byte in b"\0\x20" + bytes(8):
            for stream in streams[::2]:
                await stream.send(bytes([byte]))
            await anyio.sleep(0.1)


async def _endless_pages(node: Node, who: Identity) -> None:
    numbers = itertools.count()
    async with dial(node, who) as peer, background_tasks() as tasks:
        tasks.start_soon(node.sync)
        while isinstance(request := await peer.receive(messages.SyncRequest), messages.SyncRequest):
            ratings = [Rating(f"invented {next(numbers)}", 0.0, time.time()) for _ in range(64)]
            said = [sign_evaluation(who, r.subject, [r] * 16, r.time) for r in ratings]
            reports = tuple((evaluation.signed, (), 1.0) for evaluation in said)
            await peer.send(messages.SyncPage(request.number, request.after + 1, True, reports))


_ABUSES: dict[str, Abuse] = {
    "oversized messages": _repeating(lambda _: b"\xff" * 65_536),
    "deeply nested messages": _repeating(_nested),
    "sprawling messages": _repeating(_sprawling),
    "half-open and trickling": _half_open,
    "never reading": _repeating(partial(_queries, [_LARGE] * 1000, 0), reads=False),
    "queries": _repeating(partial(_queries, _SUBJECTS, 0)),
    "queries to forward": _repeating(partial(_queries, [f"{n}" for n in range(1000)], 3)),
    "digests": _repeating(_digests),
    "interests": _repeating(
        lambda who: encode_frame(messages.Interests(sign_interests(who, {"a": 1}))) * 500
    ),
    "sync requests": _repeating(lambda _: encode_frame(messages.SyncRequest(1, 0, 4)) * 1000),
    "sync pages": _endless_pages,
}


async def _endure(seconds: float) -> dict[str, tuple[list[float], int, float]]:
    """One node meets each abuse in turn, from several peers at once that redial when cut off."""

    async def persist(abuse: Abuse, who: Identity) -> None:
        while True:
            with contextlib.suppress(*BROKEN_STREAM):
                await abuse(daemon.node, who)

    results = {}
    attackers = [Identity(os.urandom(KEY_BYTES)) for _ in range(_ATTACKERS)]
    async with open_daemon() as daemon, open_asker(daemon.node) as asker:
        large = {"subject": _LARGE, "score": 1, "categories": [letter * 60 for letter in "abc"]}
        await daemon.node.import_ratings([*good_ratings(_SUBJECTS), *[large] * limits.RATINGS])
        await asker.reach_peers()
        subjects = itertools.cycle(_SUBJECTS)
        for name, abuse in _ABUSES.items():
            times, incomplete, memory = list[float](), 0, 0.0
            async with background_tasks() as tasks:
                for who in attackers:
                    tasks.start_soon(persist, abuse, who)
                end = time.perf_counter() + seconds
                while (start := time.perf_counter()) < end:
                    answer = await asker.assess(next(subjects), hops=1)
                    times.append(1000 * (time.perf_counter() - start))
                    incomplete += not (answer.complete and answer.witnesses)
                    memory = max(memory, daemon.mebibytes())
                    await anyio.sleep(0.005)
            results[name] = times, incomplete, memory
    return results
