"""What a route is, and what its handler is given."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, NamedTuple

from starlette.requests import Request

from ..node import Node
from .access import Need


class Call(NamedTuple):
    home: Path
    node: Node
    request: Request
    arguments: dict[str, Any]


class Route(NamedTuple):
    """A GET has its fields in the query string, and any other method in a JSON body."""

    target: str  # Its method and its path.
    summary: str
    answer: Callable[[Call], Awaitable[object]]
    returns: object  # The type of a JSON result, or else the name of a media type.
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    need: Need = Need.TOKEN

    @property
    def method(self) -> str:
        return self.target.split()[0]

    @property
    def path(self) -> str:
        return self.target.split()[1]
