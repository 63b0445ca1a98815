"""The kinds of value that a rating's field can hold. Each knows all of its forms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from . import limits
from .checks import check_amounts, check_categories, check_flag, check_number, check_text
from .codec import is_text
from .errors import ProtocolError

Schema = dict[str, Any]


class Amounts(Mapping[str, float]):
    """Named numbers that nobody can change, since cached ratings are shared."""

    __slots__ = ("_amounts",)

    def __init__(self, amounts: Mapping[str, float]) -> None:
        self._amounts = dict(amounts)

    def __getitem__(self, name: str) -> float:
        return self._amounts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._amounts)

    def __len__(self) -> int:
        return len(self._amounts)

    def __hash__(self) -> int:
        return hash(frozenset(self._amounts.items()))

    def __repr__(self) -> str:
        return repr(self._amounts)


NO_AMOUNTS = Amounts({})


class Kind(ABC):
    is_nested: ClassVar[bool] = False  # A list or a map, which takes JSON to fit one cell.

    @abstractmethod
    def check(self, value: object) -> Any:
        """A caller's value, as a rating holds it. Raises `InputError`."""

    @abstractmethod
    def read(self, value: object) -> Any:
        """A peer's or a store's value, as a rating holds it. Raises `ProtocolError`."""

    @abstractmethod
    def schema(self) -> Schema:
        """Its JSON Schema."""

    def write(self, value: Any) -> object:
        """The form that msgpack and JSON can hold."""
        return value


@dataclass(frozen=True)
class Number(Kind):
    what: str
    high: float = math.inf

    def check(self, value: object) -> float:
        return check_number(value, self.what, 0.0, self.high)

    def read(self, value: object) -> float:
        return read_number(value, self.high)

    def schema(self) -> Schema:
        limit = {"maximum": self.high} if self.high < math.inf else {}
        return {"type": "number", "minimum": 0, **limit}


@dataclass(frozen=True)
class Text(Kind):
    what: str
    max_bytes: int = limits.NAME_BYTES

    def check(self, value: object) -> str:
        return check_text(value, self.what, self.max_bytes)

    def read(self, value: object) -> object:
        if not is_text(value, self.max_bytes):
            raise ProtocolError("malformed", f"a rating's {self.what}")
        return value

    def schema(self) -> Schema:
        return {"type": "string"}


class Categories(Kind):
    is_nested = True

    def check(self, value: object) -> tuple[str, ...]:
        return check_categories(value)

    def read(self, value: object) -> object:
        names = tuple(value) if type(value) is list else value
        if not are_categories(names):
            raise ProtocolError("malformed", "a rating's categories")
        return names

    def schema(self) -> Schema:
        # Not `maxItems`, which would count a repeated name twice.
        limit = f"At most {limits.QUERY_CATEGORIES} different names"
        return {"type": "array", "items": {"type": "string"}, "description": limit}


@dataclass(frozen=True)
class NamedNumbers(Kind):
    what: str
    high: float = math.inf
    is_nested = True

    def check(self, value: object) -> Amounts:
        if value is None or value is NO_AMOUNTS:
            return NO_AMOUNTS
        return Amounts(check_amounts(value, self.what, self.high))

    def read(self, value: object) -> Amounts:
        return read_amounts(value, self.high)

    def write(self, value: Mapping[str, float]) -> object:
        return {} if value is NO_AMOUNTS else dict(value)

    def schema(self) -> Schema:
        return {
            "type": "object",
            "additionalProperties": Number(self.what, self.high).schema(),
            "description": "The names must differ once they are trimmed",
        }


@dataclass(frozen=True)
class Flag(Kind):
    what: str

    def check(self, value: object) -> bool:
        return check_flag(value, self.what)

    def read(self, value: object) -> bool:
        return bool(value)

    def schema(self) -> Schema:
        return {"type": "boolean"}


def are_categories(value: object) -> bool:
    return (
        type(value) is tuple and len(value) <= limits.QUERY_CATEGORIES and all(map(is_text, value))
    )


def read_number(value: object, high: float = math.inf) -> float:
    if (type(value) is float or type(value) is int) and 0 <= value <= high and value != math.inf:
        return float(value)
    raise ProtocolError("malformed", "a number is out of range")


def read_amounts(value: object, high: float = math.inf) -> Amounts:
    if type(value) is not dict or not all(map(is_text, value)):
        raise ProtocolError("malformed", "not a map from names to numbers")
    if not value:
        return NO_AMOUNTS
    return Amounts({name: read_number(amount, high) for name, amount in value.items()})
