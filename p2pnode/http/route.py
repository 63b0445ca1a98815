"""What a route is, and what its handler is given."""

from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from starlette.requests import Request

from ..node import Node
from .access import Access, Need
from .inputs import FIELDS, Field


class Call(NamedTuple):
    home: Path
    node: Node
    request: Request
    arguments: dict[str, Any]
    access: Access


class Route(NamedTuple):
    """A GET has its fields in the query string, and any other method in a JSON body."""

    target: str  # Its method and its path.
    summary: str
    answer: Callable[[Call], Awaitable[object]]
    returns: object  # The type of a JSON result, or else the name of a media type.
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    need: Need = Need.TOKEN
    own_fields: Mapping[str, Field] = {}  # Those that mean something else on other routes.
    headers: Mapping[str, str] = {}  # Each with the optional field that it overrides.
    call: str | None = None  # The call of the node that it stands for.
    bad_input: int = 400  # The status when each field is good, and the node still refuses.
    reaches_out: bool = False  # Whether it dials, fetches or reads what its fields name.

    @property
    def fields(self) -> dict[str, Field]:
        names = (*self.required, *self.optional)
        return {name: self.own_fields.get(name) or FIELDS[name] for name in names}

    @property
    def method(self) -> str:
        return self.target.split()[0]

    @property
    def path(self) -> str:
        return self.target.split()[1]


def for_call(target: str, name: str, summary: str, returns: object, **more: Any) -> Route:
    """A route that makes the node's call of this name. A result of None becomes `{}`."""

    async def answer(call: Call) -> object:
        result = await getattr(call.node, name)(**call.arguments)
        return {} if result is None else result

    return Route(target, summary, answer, returns, call=name, **more)
