"""The node's end of the control socket."""

import contextlib
import json
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from functools import partial
from pathlib import Path

import anyio
from anyio.abc import SocketListener, SocketStream

from p2pnode_protocol.errors import Error, InputError

from ...errors import HomeError
from ...node import Node
from ..big_jobs import big_job
from ..json_form import dump_json
from ..sockets.listening import accept_forever
from ..tasks import background_tasks
from ..threads import in_thread
from . import SOCKET_NAME, socket_path
from .calls import call_by_name, read_arguments
from .lines import Lines

log = logging.getLogger("p2pnode")

_BULK_ITEMS = 1000  # A longer result is encoded in a thread.
_BULK_BYTES = 100_000  # A longer request is parsed in one.
_MAY_BE_BIG = ("import_ratings", "history", "recall", "listed", "heard", "distrusted")

Orders = Mapping[str, Callable[[], Awaitable[object]]]  # For the process, and not its node.


@contextlib.asynccontextmanager
async def serve_control(home: Path, node: Node, orders: Orders) -> AsyncIterator[None]:
    """The caller holds the home's lock, so a socket that is already there is a dead node's."""
    with socket.socket(socket.AF_UNIX) as server:
        try:
            (home / SOCKET_NAME).unlink(missing_ok=True)
            with socket_path(home) as path:
                server.bind(path)
                os.chmod(path, 0o600)  # Before listening, so that nobody else ever connects.
            server.listen()
        except OSError as error:
            raise HomeError(
                f"cannot make a socket in {home} ({error}): use a home with a short, local path"
            ) from error
        try:
            listener = await SocketListener.from_socket(server)
            async with listener, background_tasks() as tasks:
                tasks.start_soon(accept_forever, listener, tasks, partial(_serve, node, orders))
                yield
        finally:
            (home / SOCKET_NAME).unlink(missing_ok=True)


async def _serve(node: Node, orders: Orders, stream: SocketStream) -> None:
    """A request with a `number` runs beside the others, and its response carries that number."""
    lines, running = Lines(stream), dict[int, anyio.CancelScope]()

    async def answer(request: object, number: int, scope: anyio.CancelScope) -> None:
        with scope:
            lines.send_soon(*await _respond(node, orders, request, {"number": number}))
        running.pop(number, None)

    async with background_tasks() as tasks:
        tasks.start_soon(lines.keep_sending)
        async for line in lines:
            is_bulky = len(line) > _BULK_BYTES
            request = await in_thread(_parse_bulk, line) if is_bulky else _parse(line)
            match request:
                case {"cancel": int(number)}:
                    if number in running:
                        running[number].cancel()
                case {"number": int(number)}:
                    running[number] = anyio.CancelScope()
                    tasks.start_soon(answer, request, number, running[number])
                case _:
                    await lines.send(await _respond(node, orders, request, {}))


async def _respond(
    node: Node, orders: Orders, request: object, label: dict[str, int]
) -> list[bytes]:
    """One line, in pieces."""
    try:
        match request:
            case {"call": "stop" | "web" as name}:
                if name not in orders:
                    raise Error(
                        f"a program is running this node, and only `p2pnode run` takes `{name}`"
                    )
                return [_encode({**label, "result": await orders[name]()})]
            case {"call": str(name), "arguments": dict(arguments)}:
                with big_job() if name in _MAY_BE_BIG else contextlib.nullcontext():
                    result = await call_by_name(node, name, read_arguments(name, arguments))
                    least = 0 if name == "distrusted" else _BULK_ITEMS  # Its items are large.
                    if isinstance(result, list) and len(result) > least:
                        return await in_thread(_encode_bulk, label, result)
                return [_encode({**label, "result": result})]
            case _:
                raise InputError("bad request: give a JSON object with `call` and `arguments`")
    except Error as error:
        return [_encode({**label, "error": type(error).__name__, "message": str(error)})]
    except Exception as bug:
        log.exception("internal error")
        message = f"the node failed ({bug!r}): see its log"
        return [_encode({**label, "error": "Error", "message": message})]


def _parse_bulk(request: bytes) -> object:
    with big_job():
        return _parse(request)


def _parse(request: bytes) -> object:
    try:
        return json.loads(request, object_hook=lambda fields: fields)  # Lets other threads run.
    except (ValueError, RecursionError):
        return None


def _encode(response: object) -> bytes:
    return dump_json(response).encode() + b"\n"


def _encode_bulk(label: dict[str, int], items: list[object]) -> list[bytes]:
    """It empties the list as it goes. Joining or freeing it all at once would stall the node."""
    pieces = [_encode({**label, "result": []}).removesuffix(b"]}\n")]
    while items:
        piece = dump_json(items[:_BULK_ITEMS])[1:-1]
        del items[:_BULK_ITEMS]
        pieces.append(f"{piece}{', ' if items else ']}'}".encode())
    return [*pieces, b"\n"]
