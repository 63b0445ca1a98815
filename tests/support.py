import hashlib
import itertools
from pathlib import Path

import anyio
import pytest

from p2pnode_protocol.evaluations import sign_evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.messages import Answer, Query
from p2pnode_protocol.ratings import Rating
from p2pnode_testnet.bench.data import VARIABLE, find_data

ROOT = Path(__file__).parent.parent
VECTORS = ROOT / "tests" / "vectors"
DAY = 86_400.0
WEEK = 7 * DAY
NOW = 1_767_225_600.0
LOOPBACK = "127.0.0.1:0"


def public_data(name):
    if (path := find_data(name)) is None:
        pytest.skip(f"the public data set {name} is not in the folder that {VARIABLE} names")
    return path.absolute()


def identity(name):
    return Identity(hashlib.sha256(str(name).encode()).digest())


def evaluation(author, subject, *scores, time=NOW, previous=None):
    ratings = [Rating(subject, score, time) for score in scores]
    return sign_evaluation(author, subject, ratings, time, previous)


def heard(net, answer):
    """The path to each witness, as a string of names."""
    return sorted(">".join(map(net.name_of, witness.path)) for witness in answer.witnesses)


async def credibility(node):
    return {peer.name: (pytest.approx(peer.p), peer.c) for peer in await node.peers()}


async def eventually(check):
    with anyio.fail_after(20):
        while not await check():
            await anyio.sleep(0.01)


async def until_linked(*nodes):
    async def all_linked():
        peers = [peer for node in nodes for peer in await node.peers()]
        return all(peer.connected for peer in peers)

    await eventually(all_linked)


async def assess_hearing(node, peer, subject, reports):
    """Have the node assess the subject, and a scripted peer answer with these reports."""

    async def respond():
        query = await peer.receive(Query)
        await peer.send(Answer(query.number, True, tuple(reports)))

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(respond)
        return await node.assess(subject, timeout=60)


async def link_all(net, *chains):
    """Each chain is a string of one-letter names, or a list of names."""
    for chain in chains:
        for a, b in itertools.pairwise(chain):
            await net.link(a, b)


async def introduce(net, by, a, b):
    """On the virtual network. Both accept."""
    await net[by].introduce(net[a].id, net[b].id)
    await net.settle()
    for one, other in ((a, b), (b, a)):
        await net[one].accept_offer(net[other].id)
    await net.advance(2)
    await net.settle()


async def held(node):
    return {answer.subject: answer.verdict for answer in await node.recall()}


async def looked_up(node, subject):
    (answer,) = await node.recall(subject)
    return answer


def bad(*subjects, **details):
    return [{"subject": subject, "score": 0.0, **details} for subject in subjects]


def good(*subjects, **details):
    return [{"subject": subject, "score": 1.0, **details} for subject in subjects]


def numbered(prefix, count):
    return [f"{prefix}{number:05}" for number in range(count)]
