"""Dates as people write them."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from .options import DATE_ORDERS

_NUMERIC = re.compile(r"(?<![\d:+-])(\d{4}|\d\d?) ?([./-]) ?(\d\d?) ?\2 ?(\d{4}|\d\d?)(?![\d:])\.?")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
# dateutil reads GMT+1 as POSIX does, an hour behind. People and JavaScript mean an hour ahead.
_BEFORE_OFFSET = re.compile(r"(?:GMT|UTC) ?(?=[+-]\d)")
_ZONE_REMARK = re.compile(r"(?<=\d) \(.*\)$")
_DOTTED_CLOCK = re.compile(r"^(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
# Leap years and long months, so that any day fits. A part left to them shows as a difference.
_DEFAULTS = datetime(4, 1, 1), datetime(8, 3, 2)


class UnknownZone(Exception):
    """An abbreviation like CST, which stands for several zones."""


def split_numeric_date(text: str) -> tuple[str, str] | None:
    """Part a date in figures, like 03/04/2024, from the time of day beside it."""
    if not text.isascii():
        text = _EAST_ASIAN.sub(r"\1-\2-\3 ", unicodedata.normalize("NFKC", text))
    if found := _NUMERIC.search(text):
        return found[0], f"{text[: found.start()]} {text[found.end() :]}".strip(" ,Tt")
    return None


@lru_cache(maxsize=4096)
def date_readings(figures: str) -> dict[str, date]:
    """The day that the figures name, in each order that they fit."""
    parts = re.findall(r"\d+", figures)
    readings = {}
    for order in DATE_ORDERS:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) > 1 and len(day) < 4:
            century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
            with suppress(ValueError):
                readings[order] = date(century + int(year), int(month), int(day))
    return readings


def parse_clock(text: str, zone: tzinfo) -> time:
    """Read a time of day. Raises ValueError if it is not one."""
    if not text:
        return time()
    clock = _DOTTED_CLOCK.sub(lambda found: ":".join(found.groups("00")), text)
    if ":" in clock:
        with suppress(ValueError):
            return time.fromisoformat(clock)
    moment = _parse(f"2000-01-01 {clock}", _DEFAULTS[0], zone)
    if moment.date() != date(2000, 1, 1):
        raise ValueError(text)
    return moment.timetz()


def parse_worded_date(text: str, zone: tzinfo, year_first: bool) -> datetime:
    """Read a date with its month in English. Raises ValueError if a part is missing."""
    text = unicodedata.normalize("NFKC", text)
    first, second = (_parse(text, default, zone, year_first) for default in _DEFAULTS)
    if first != second or not _MONTH.search(text):
        raise ValueError(text)
    return first


def _parse(text: str, default: datetime, zone: tzinfo, year_first: bool = False) -> datetime:
    from dateutil import parser

    def find_zone(name: str | None, offset: int | None) -> tzinfo | None:
        if offset is not None:
            return timezone(timedelta(seconds=offset))
        if name is not None and zone is UTC:
            raise UnknownZone(name)
        return None

    text = _ZONE_REMARK.sub("", _BEFORE_OFFSET.sub("", text))
    try:
        return parser.parse(text, default=default, tzinfos=find_zone, yearfirst=year_first)
    except ArithmeticError:
        raise ValueError(text) from None
