"""Checks on the plain values that callers hand in."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Real

from . import limits
from .errors import InputError, quote

_NUMBERS = (float, int, Real)  # The plain ones first: the last is slow to check.


def check_number(value: object, what: str, low: float = 0.0, high: float = math.inf) -> float:
    if isinstance(value, _NUMBERS) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if low <= number <= high and math.isfinite(number):
            return number
    if high < math.inf:
        wanted = f"a number from {low:.12g} to {high:.12g}"
    else:
        wanted = f"a finite number, {low:g} or more" if low > -math.inf else "a finite number"
    raise InputError(f"bad {what} {quote(value)}: give {wanted}")


def check_positive(value: object, what: str, high: float = math.inf) -> float:
    number = check_number(value, what, 0.0, high)
    if number == 0:
        raise InputError(f"bad {what} {quote(value)}: give a number above 0")
    return number


def check_integer(value: object, what: str, low: int, high: int) -> int:
    if isinstance(value, int) and not isinstance(value, bool) and low <= value <= high:
        return value
    raise InputError(f"bad {what} {quote(value)}: give a whole number from {low} to {high}")


def check_flag(value: object, what: str) -> bool:
    if isinstance(value, bool):
        return value
    raise InputError(f"bad {what} {quote(value)}: give true or false")


def check_text(value: object, what: str, max_bytes: int | None = limits.NAME_BYTES) -> str:
    """Return the text trimmed and in NFC, so that equal-looking names are equal."""
    if not isinstance(value, str):
        raise InputError(f"bad {what} {quote(value)}: give text")
    text = unicodedata.normalize("NFC", value).strip()
    try:
        size = len(text.encode())
    except UnicodeEncodeError:
        raise InputError(f"bad {what} {quote(value)}: give valid Unicode text") from None
    if not size:
        raise InputError(f"bad {what} {quote(value)}: give text that is not blank")
    if max_bytes is not None and size > max_bytes:
        raise InputError(
            f"bad {what} {quote(value)}: it is {size} bytes long; shorten it to {max_bytes}"
        )
    return text


def check_categories(value: object) -> tuple[str, ...]:
    if type(value) is tuple and not value:
        return ()
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise InputError(f"bad categories {quote(value)}: give a list of names, like ['music']")
    names = tuple(dict.fromkeys(check_text(name, "category") for name in value))
    if len(names) > limits.QUERY_CATEGORIES:
        raise InputError(
            f"{len(names)} categories are too many: give at most {limits.QUERY_CATEGORIES}"
        )
    return names


def check_amounts(value: object, what: str, high: float = math.inf) -> dict[str, float]:
    """Check a mapping from names to non-negative numbers."""
    if not isinstance(value, Mapping):
        raise InputError(f"bad {what}s {quote(value)}: give a mapping from names to numbers")
    amounts: dict[str, float] = {}
    for given, amount in value.items():
        name = check_text(given, f"{what} name")
        if name in amounts:
            raise InputError(f"{what} {quote(name)} is given twice: keep one")
        amounts[name] = check_number(amount, f"{what} {quote(name)} =", 0.0, high)
    return amounts
