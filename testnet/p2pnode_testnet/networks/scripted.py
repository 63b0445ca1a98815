"""A peer that speaks the protocol on a real socket, and says whatever it is told to."""

import contextlib
import os
from collections import deque
from collections.abc import AsyncIterator

import anyio
from anyio.abc import SocketStream

from p2pnode.node import Node
from p2pnode_protocol.addresses import parse_address
from p2pnode_protocol.channel import NoiseChannel
from p2pnode_protocol.errors import Error
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.link import Link
from p2pnode_protocol.messages import Message, encode_frame

_PATIENCE_SECONDS = 60.0


class ScriptedPeer:
    def __init__(self, link: Link, stream: SocketStream) -> None:
        self.link = link
        self.stream = stream
        self._inbox: deque[Message | None] = deque()

    async def send(self, *messages: Message | bytes) -> None:
        """Bytes go into the encrypted stream as they are."""
        for message in messages:
            self.link.send_frame(message if isinstance(message, bytes) else encode_frame(message))
        if data := self.link.take_output():
            await self.stream.send(data)

    async def receive(self, *kinds: type) -> Message | None:
        """The next message of one of these kinds, or of any. None once the node hangs up."""
        with anyio.fail_after(_PATIENCE_SECONDS):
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


@contextlib.asynccontextmanager
async def dial(
    node: Node, who: Identity, *, added: bool = True, secret: bytes | None = None, version: int = 1
) -> AsyncIterator[ScriptedPeer]:
    """With `added`, the node consults this peer, and the link is open on entry."""
    _, endpoint = parse_address(node.address)
    assert endpoint is not None
    if added:
        await node.add_peer(who.id)
    async with await anyio.connect_tcp(*endpoint) as stream:
        link = Link(who, NoiseChannel(True, os.urandom), os.urandom(8), node.id, secret, (version,))
        peer = ScriptedPeer(link, stream)
        if added and not (await peer.receive() and link.is_open):
            raise Error("the node turned down a peer that it had added")
        yield peer
