import contextlib
import hashlib
import os
from collections import deque
from pathlib import Path

import anyio
import pytest

from p2pnode_protocol.addresses import parse_address
from p2pnode_protocol.channel import NoiseChannel
from p2pnode_protocol.evaluations import sign_evaluation
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Answer, Query, encode_frame
from p2pnode_protocol.ratings import Rating

ROOT = Path(__file__).parent.parent
VECTORS = ROOT / "tests" / "vectors"
DAY = 86_400.0
WEEK = 7 * DAY
NOW = 1_767_225_600.0
LOOPBACK = "127.0.0.1:0"


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is not in ../shared/data")
    return path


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


class ScriptedPeer:
    """Speaks the protocol on a real socket, and says whatever the test wants."""

    def __init__(self, who, stream, peer_id, secret=None):
        self.stream = stream
        self.link = Link(who, NoiseChannel(True, os.urandom), b"session", peer_id, secret)
        self._inbox = deque()

    async def send(self, *messages):
        for message in messages:
            self.link.send_frame(message if isinstance(message, bytes) else encode_frame(message))
        if data := self.link.take_output():
            await self.stream.send(data)

    async def receive(self, *kinds):
        """The next message of one of these kinds, or of any. None once the node hangs up."""
        with anyio.fail_after(20):
            while True:
                while self._inbox:
                    message = self._inbox.popleft()
                    if not kinds or isinstance(message, kinds):
                        return message
                try:
                    await self.send()
                    self._inbox.extend(self.link.receive(await self.stream.receive()))
                except (anyio.EndOfStream, anyio.BrokenResourceError):
                    return None

    async def answer(self, node, subject, reports, **question):
        """Have the node assess the subject, and answer its query with these reports."""

        async def respond():
            query = await self.receive(Query)
            await self.send(Answer(query.number, True, tuple(reports)))

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(respond)
            return await node.assess(subject, **question)


@contextlib.asynccontextmanager
async def dial(node, who, *, added=True, secret=None):
    """With `added`, the node consults this peer and the link is open on entry."""
    node_id, endpoint = parse_address(node.address)
    if added:
        await node.add_peer(who.id)
    async with await anyio.connect_tcp(*endpoint) as stream:
        peer = ScriptedPeer(who, stream, node_id, secret)
        if added:
            await peer.receive()
            assert peer.link.is_open
        yield peer
