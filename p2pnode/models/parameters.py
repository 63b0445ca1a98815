"""A model's parameters are the fields of a frozen dataclass, checked when it is made."""

import contextlib
import dataclasses
import math
from typing import Any, TypeVar

from p2pnode_protocol.checks import check_flag, check_integer, check_number, check_text

_Value = TypeVar("_Value")

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LARGEST_INTEGER = 2**53


def parameter(
    default: _Value, low: float = -math.inf, high: float = math.inf, about: str = ""
) -> _Value:
    """A dataclass field with bounds, both included. Its type is its default's, or float."""
    metadata = {"low": low, "high": high, "about": about}
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True)
class Parameters:
    """Takes each value as itself or as text, the way that a command line gives it."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))


def _checked(field: "dataclasses.Field[Any]", value: object) -> object:
    what, default = f"parameter {field.name} =", field.default
    low, high = field.metadata.get("low", -math.inf), field.metadata.get("high", math.inf)
    if isinstance(default, bool):
        return check_flag(_FLAGS.get(str(value).strip().lower(), value), what)
    if isinstance(default, str):
        return value if value == default else check_text(value, what, None)
    if isinstance(default, int):
        low, high = max(low, -_LARGEST_INTEGER), min(high, _LARGEST_INTEGER)
        number = _as_number(value)
        if isinstance(number, float) and number.is_integer():
            number = int(number)
        return check_integer(number, what, int(low), int(high))
    if isinstance(default, float) or (field.metadata and value is not None):
        return check_number(_as_number(value), what, low, high)
    return value


def _as_number(value: object) -> object:
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return float(value)
    return value
