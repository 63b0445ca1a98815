"""The caller's end of the control socket. It imports little, so that commands start fast."""

import json
import socket
from pathlib import Path
from typing import Any, TypeVar

from p2pnode_protocol.errors import Error, InputError

from ... import errors
from ..json_form import dump_json, from_json
from . import socket_path

T = TypeVar("T")


class ControlClient:
    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._lines = connection.makefile("rb")

    @classmethod
    def connect(cls, home: Path) -> "ControlClient | None":
        """Return None if no node is running there."""
        connection = socket.socket(socket.AF_UNIX)
        try:
            with socket_path(home) as path:
                connection.connect(path)
        except OSError:
            connection.close()
            return None
        return cls(connection)

    def close(self) -> None:
        self._lines.close()
        self._socket.close()

    def call(self, returns: type[T], name: str, /, **arguments: object) -> T:
        try:
            self._socket.sendall(encode_request(name, arguments))
            line = self._lines.readline()
        except OSError:
            line = b""
        return from_json(returns, result_of(json.loads(line) if line.endswith(b"\n") else None))


def encode_request(name: str, arguments: dict[str, object], **extra: int) -> bytes:
    try:
        return dump_json({"call": name, "arguments": arguments, **extra}).encode() + b"\n"
    except (TypeError, ValueError) as error:
        raise InputError(f"bad argument to {name} ({error}): give text, numbers or lists") from None


def result_of(response: dict[str, Any] | None) -> Any:
    if response is None:
        raise errors.ClosedError("the node stopped before it answered: try again")
    if "error" in response:
        kind = response["error"]
        error = InputError if kind == "InputError" else getattr(errors, kind, Error)
        raise error(response["message"])
    return response["result"]
