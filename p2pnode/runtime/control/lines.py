"""Lines on a control connection that many tasks share."""

import contextlib
from collections.abc import AsyncIterator, Iterable

import anyio
from anyio.abc import ByteStream
from anyio.streams.buffered import BufferedByteReceiveStream

from p2pnode_protocol import limits

_LINE_BYTES = 1024 * limits.MIB  # Only the home's owner can connect, and may send a whole history.
_BROKEN = (OSError, anyio.BrokenResourceError, anyio.ClosedResourceError)


class Lines:
    def __init__(self, stream: ByteStream) -> None:
        self._stream = stream
        self._incoming = BufferedByteReceiveStream(stream)
        self._outgoing: list[bytes] = []
        self._has_outgoing = anyio.Event()
        self._turn = anyio.Lock(fast_acquire=True)

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self

    async def __anext__(self) -> bytes:
        try:
            return await self._incoming.receive_until(b"\n", _LINE_BYTES)
        except (anyio.IncompleteRead, anyio.DelimiterNotFound, *_BROKEN):
            raise StopAsyncIteration from None

    async def send(self, pieces: Iterable[bytes]) -> None:
        with contextlib.suppress(*_BROKEN):  # The reader finds that out too.
            async with self._turn:
                for piece in pieces:
                    await self._stream.send(piece)

    def send_soon(self, *pieces: bytes) -> None:
        """For a task that may be cancelled, which must not leave half a line behind."""
        self._outgoing += pieces
        self._has_outgoing.set()

    async def keep_sending(self) -> None:
        while True:
            await self._has_outgoing.wait()
            lines, self._outgoing, self._has_outgoing = self._outgoing, [], anyio.Event()
            await self.send([b"".join(lines)])
