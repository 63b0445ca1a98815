"""What the caller says about a file, checked before the file is opened."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from p2pnode_protocol.checks import check_number
from p2pnode_protocol.errors import InputError, quote

DECIMAL_MARKS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_UNITS = ("seconds", "milliseconds", "excel")


@dataclass(frozen=True, slots=True)
class Options:
    scale: tuple[float, float]
    decimal: str | None
    date_order: str | None
    time_unit: str | None
    time_zone: tzinfo
    renames: Mapping[str, str]  # From the file's heading to ours.
    default_rater: str | None
    separate_ids: bool


def check_scale(scale: object) -> tuple[float, float]:
    if scale is None:
        return 0.0, 1.0
    if isinstance(scale, tuple | list) and len(scale) == 2:
        low, high = (check_number(end, "end of the scale", -math.inf) for end in scale)
        if 0 < high - low < math.inf:
            return low, high
    raise InputError(
        f"bad scale {quote(scale)}: give the lowest score and then the highest, like --scale=1:5"
    )


def check_choice(value: str | None, what: str, choices: Collection[str]) -> str | None:
    if value is None or (isinstance(value, str) and value in choices):
        return value
    raise InputError(f"bad {what} {quote(value)}: give one of {', '.join(choices)}")


def check_encoding(encoding: str | None) -> str | None:
    try:
        if encoding is not None:
            b"rate".decode(encoding, "ignore")
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"unknown encoding {quote(encoding)}: give a name like utf-8, cp1252 or shift_jis"
        ) from None
    return encoding


def check_time_zone(name: str | None) -> tzinfo:
    if name is None:
        return UTC

    from zoneinfo import ZoneInfo

    try:
        if re.fullmatch(r"[+-]\d\d(:?\d\d)?", name):
            return datetime.fromisoformat(f"2000-01-01T00:00{name}").tzinfo or UTC
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (LookupError, OSError, TypeError, ValueError):
        raise InputError(
            f"unknown time zone {quote(name)}: give a name like Europe/Berlin, or an offset "
            "like +05:30"
        ) from None
