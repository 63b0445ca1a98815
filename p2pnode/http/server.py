"""HTTP/1.1 for the application, on h11 and anyio. Nothing on one connection can end another.

Not Hypercorn: under trio, one malformed upgrade request ends its server, and the node with it.
"""

import contextlib
import ipaddress
import logging
from collections.abc import AsyncIterator
from email.utils import formatdate
from http import HTTPStatus
from pathlib import Path
from typing import Any

import anyio
import h11
from anyio.abc import SocketAttribute, SocketStream
from starlette.types import ASGIApp, Message

from p2pnode_protocol.addresses import Endpoint

from ..node import Node
from ..runtime.cancelling import hosted
from ..runtime.sockets.carrier import BROKEN_STREAM
from ..runtime.sockets.listening import accept_forever, listen
from ..runtime.tasks import background_tasks
from ..runtime.threads import in_thread
from .access import Access
from .app import Application, error_response
from .heads import read_head
from .inputs import Refusal
from .sessions import Sessions

log = logging.getLogger("p2pnode")

_CONNECTIONS = 256  # At once. The oldest idle one gives way, so idlers lock nobody out.
_HEAD_BYTES = 16_384
_PATIENCE_SECONDS = 30.0  # For a request's head, and for the client to take each chunk.
_DRAIN_SECONDS = 5.0
_CHUNK_BYTES = 65_536


@hosted
@contextlib.asynccontextmanager
async def serve(home: Path, node: Node, endpoint: Endpoint) -> AsyncIterator[str]:
    async with serve_with_sessions(home, node, endpoint) as (url, _):
        yield url


@contextlib.asynccontextmanager
async def serve_with_sessions(
    home: Path, node: Node, endpoint: Endpoint
) -> AsyncIterator[tuple[str, Sessions]]:
    """Yield the base URL, and what lets a browser into the page there."""
    access = await in_thread(Access, home, endpoint.host)
    async with serve_application(Application(home, node, access), endpoint, "--http") as url:
        yield url, access.sessions


@contextlib.asynccontextmanager
async def serve_application(
    application: ASGIApp, endpoint: Endpoint, flag: str
) -> AsyncIterator[str]:
    """Yield the base URL. `flag` is how the user chose the endpoint."""
    connections: dict[_Connection, None] = {}

    async def converse(stream: SocketStream) -> None:
        connection = _Connection(stream)
        if len(connections) >= _CONNECTIONS:
            if not (idler := next((one for one in connections if one.is_idle), None)):
                with contextlib.suppress(*BROKEN_STREAM):
                    await connection.refuse(Refusal(503, "too many connections: try again"), 0.1)
                return
            del connections[idler]
            idler.lifetime.cancel()
        connections[connection] = None
        try:
            with connection.lifetime, contextlib.suppress(*BROKEN_STREAM):
                await connection.converse(application)
        finally:
            connections.pop(connection, None)

    listeners, bound, _ = await listen(endpoint, flag)
    async with contextlib.AsyncExitStack() as stack:
        for listener in listeners:
            stack.push_async_callback(anyio.aclose_forcefully, listener)
        host = listeners[0].extra(SocketAttribute.local_address)[0]
        if not ipaddress.ip_address(host).is_loopback:
            log.warning("the HTTP API is open to other machines, and its tokens travel in clear")
        tasks = await stack.enter_async_context(background_tasks())
        for listener in listeners:
            tasks.start_soon(accept_forever, listener, tasks, converse)
        yield f"http://{bound}"


class _Connection:
    def __init__(self, stream: SocketStream) -> None:
        self._stream = stream
        self._http = h11.Connection(h11.SERVER, _HEAD_BYTES)
        self._wants_body = True
        self._is_last = self._has_hung_up = False
        self.lifetime = anyio.CancelScope()

    @property
    def is_idle(self) -> bool:
        return self._has_hung_up or self._http.their_state is h11.IDLE

    async def converse(self, application: ASGIApp) -> None:
        try:
            while await self._exchange(application):
                pass
        except Refusal as refusal:
            await self.refuse(refusal)
        except h11.RemoteProtocolError as error:
            status = error.error_status_hint
            if status == 431 and b"\n" not in self._http.trailing_data[0]:
                status = 414
            await self.refuse(Refusal(status, f"bad HTTP: {str(error)[:200]}", "request"))
        else:
            await self._hang_up(_DRAIN_SECONDS)

    async def refuse(self, refusal: Refusal, patience: float = _DRAIN_SECONDS) -> None:
        """Answer if that is still possible, and end the connection."""
        self._is_last = True
        if self._http.our_state in (h11.IDLE, h11.SEND_RESPONSE):
            response = error_response(refusal.status, refusal, refusal.field)
            await response({"type": "http"}, self._receive, self._send)
        await self._hang_up(patience)

    async def _hang_up(self, patience: float) -> None:
        """Closing on unread bytes would reset the connection, and might destroy the answer."""
        self._has_hung_up = True
        await self._stream.send_eof()
        with anyio.move_on_after(patience):
            async for _ in self._stream:
                pass

    async def _exchange(self, application: ASGIApp) -> bool:
        """Answer one request, and return whether another may follow."""
        self._wants_body, early = True, self._http.trailing_data[0]
        self._http = h11.Connection(h11.SERVER, _HEAD_BYTES)
        with anyio.fail_after(_PATIENCE_SECONDS):
            # Old clients send an empty line after a body, which h11 would refuse.
            while not (early := early.lstrip(b"\r\n")):
                early = await self._stream.receive()
            self._http.receive_data(early)
            request = await self._next_event()
        assert isinstance(request, h11.Request)
        self._wants_body = request.method != b"HEAD"
        caller = self._stream.extra(SocketAttribute.remote_address, None)
        await application(read_head(request) | {"client": caller}, self._receive, self._send)
        with anyio.move_on_after(_DRAIN_SECONDS):  # The rest of a refused body.
            while self._http.their_state is h11.SEND_BODY and not self._is_last:
                await self._next_event()
        return self._http.states == {h11.CLIENT: h11.DONE, h11.SERVER: h11.DONE}

    async def _next_event(self) -> object:
        while (event := self._http.next_event()) is h11.NEED_DATA:
            self._http.receive_data(await self._stream.receive())
        return event

    async def _receive(self) -> Message:
        if self._http.their_state is not h11.SEND_BODY:  # An event stream listens for the end.
            with contextlib.suppress(*BROKEN_STREAM):
                while len(self._http.trailing_data[0]) <= _HEAD_BYTES:
                    self._http.receive_data(await self._stream.receive())  # The next request.
            return {"type": "http.disconnect"}
        if self._http.they_are_waiting_for_100_continue:
            await self._write(h11.InformationalResponse(status_code=100, headers=[]))
        event = await self._next_event()
        body = bytes(event.data) if isinstance(event, h11.Data) else b""
        return {"type": "http.request", "body": body, "more_body": isinstance(event, h11.Data)}

    async def _send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            status = HTTPStatus(message["status"])
            headers: Any = [*message["headers"], ("date", formatdate(usegmt=True))]
            # After these, nobody can tell whether the body is still to come.
            if self._http.they_are_waiting_for_100_continue or status in (408, 413):
                self._is_last = True
            if self._is_last:
                headers.append(("connection", "close"))
            await self._write(
                h11.Response(status_code=status, reason=status.phrase, headers=headers)
            )
            return
        body = message["body"] if self._wants_body else b""
        for start in range(0, len(body), _CHUNK_BYTES):
            await self._write(h11.Data(body[start : start + _CHUNK_BYTES]))
        if not message.get("more_body"):
            await self._write(h11.EndOfMessage())

    async def _write(self, event: h11.Event) -> None:
        if data := self._http.send(event):
            with anyio.fail_after(_PATIENCE_SECONDS):  # Its TimeoutError is a broken stream.
                await self._stream.send(data)
