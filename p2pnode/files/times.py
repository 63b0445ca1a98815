"""The time column, as Unix seconds."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, lru_cache, partial

from p2pnode_protocol import limits
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.subjects import plain_text

from .columns import Table
from .dates import UnknownZone, date_readings, parse_clock, parse_worded_date, split_numeric_date
from .numerals import NumberColumn, is_numeral
from .options import DATE_ORDERS, Options
from .source import Source

_LAST_SECONDS = 1e11  # The year 5138 in seconds, and 1973 in milliseconds.
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_DAYS = 32_874, 55_153  # From 1990 to 2050.
_UNIX_SECONDS = re.compile(r"[0-9]{9,10}(?:\.[0-9]+)?")
_PLAIN_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_COMPACT = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01]))(\d{4}|\d{6})?")
_SMALL = 1e8  # As seconds, these end in 1973, so they may well count something else.
_COUNTER = 1000  # A column that goes below this numbers its rounds or steps.
_PERIODS = {
    "year": re.compile(r"(19\d\d|20\d\d)()(?:[.,]0+)?"),
    "month": re.compile(r"(19\d\d|20\d\d)(0[1-9]|1[0-2])"),
}
_LONGEST = 200
_CLOCKS_KEPT = 131_072  # More than a day has seconds.


def _dated_unit(numbers: dict[str, float]) -> str | None:
    """The kind of date that all of them could be."""
    for unit, form in {"compact": _COMPACT, **_PERIODS}.items():
        if all(map(form.fullmatch, numbers)):
            return unit
    return "excel" if all(_EXCEL_DAYS[0] < n < _EXCEL_DAYS[1] for n in numbers.values()) else None


class TimeColumn:
    """One column keeps to one order of day and month, so 25/04/2024 settles 03/04/2024."""

    def __init__(self, table: Table, source: Source, options: Options) -> None:
        self._table = table
        self._source = source
        self._options = options
        self._given_unit = options.time_unit or ("seconds" if source.is_in_seconds else None)
        self._number = NumberColumn("time", table, source, options).read
        self._clock = lru_cache(_CLOCKS_KEPT)(partial(parse_clock, zone=options.time_zone))

    def read(self, cell: str) -> float:
        # Nearly every large file has Unix seconds. Nine or ten digits can be nothing else.
        if self._given_unit is None and _UNIX_SECONDS.fullmatch(cell):
            return float(cell)
        text = plain_text(cell).strip()
        if len(text) > _LONGEST:
            raise InputError(f"time {quote(text)} is too long to be one: correct it")
        if _PLAIN_NUMBER.fullmatch(text) or (":" not in text and is_numeral(text)):
            seconds = self._read_number(text)
        else:
            seconds = self._read_date(text)
        if not 0 <= seconds <= limits.LAST_TIME:
            raise InputError(
                f"time {quote(text)} is not between 1970 and 9999: correct it, or say what a "
                "number counts with --time-unit"
            )
        return seconds

    def _read_number(self, text: str) -> float:
        number = self._number(text)
        unit = (
            self._given_unit or self._unit or (self._small_unit if 0 <= number < _SMALL else None)
        )
        if unit == "compact":
            return self._read_date(f"{text[:8]}T{text[8:] or '00'}")
        if unit in _PERIODS and (period := _PERIODS[unit].fullmatch(text)):
            return self._seconds(datetime(int(period[1]), int(period[2] or 1), 1))
        if unit == "excel":
            # A spreadsheet keeps milliseconds; anything finer is left over from rounding.
            elapsed = round(number * limits.DAY, 3)
            try:
                return self._seconds(_EXCEL_EPOCH + timedelta(seconds=elapsed))
            except OverflowError:
                return math.inf
        if unit is not None:
            return number / 1000 if unit == "milliseconds" else number
        if number < _LAST_SECONDS:
            return number
        # Databases and pandas also write microseconds and nanoseconds.
        return number / (1e3 if number < 1e14 else 1e6 if number < 1e17 else 1e9)

    @cached_property
    def _unit(self) -> str | None:
        return "compact" if all(_COMPACT.fullmatch(text) for _, text in self._cells()) else None

    @cached_property
    def _small_unit(self) -> str | None:
        """What the column's small numbers count, be they alone or among whole dates."""
        small: dict[str, float] = {}
        odd = None
        for line, text in self._cells():
            if not _UNIX_SECONDS.fullmatch(text) and ":" not in text and is_numeral(text):
                if (number := self._number(text)) < _COUNTER:
                    odd = odd or (line, text)
                elif number < _SMALL:
                    small[text] = number
        if not small:
            return None
        first, unit = quote(next(iter(small))), _dated_unit(small)
        if odd:
            if unit:
                self._source.warn(
                    f"time {quote(odd[1])} is no date, so others like {first} are read as seconds "
                    "in 1970 too: correct it, or confirm that with --time-unit=seconds",
                    odd[0],
                )
            return None
        if unit == "excel":
            raise InputError(
                f"time {first} could be a spreadsheet's day number, or "
                "seconds on 1 January 1970: give --time-unit=excel or --time-unit=seconds"
            )
        if unit in _PERIODS:
            self._source.warn(
                f"read times like {first} as the start of a {unit}; --time-unit overrides that"
            )
        if unit:
            return unit
        self._source.warn(
            f"read times like {first} as seconds, which puts them before 1974; write dates like "
            "2024-03-25, or confirm it with --time-unit=seconds"
        )
        return None

    def _read_date(self, text: str) -> float:
        if not text:
            raise InputError("time is empty: give every row a time, or remove the column")
        try:
            return self._seconds(self._parse(text))
        except InputError:
            raise
        except UnknownZone as error:
            raise InputError(
                f"time {quote(text)} has the zone {error}, and such names are not unique: say "
                "which is meant with --time-zone, like --time-zone=America/Chicago"
            ) from None
        except (ValueError, OverflowError):
            raise InputError(
                f"time {quote(text)} is not a whole, valid date: give Unix seconds, or ISO 8601 "
                "like 2024-03-25T14:30:00Z"
            ) from None

    def _parse(self, text: str) -> datetime:
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            numeric = split_numeric_date(text)
        if numeric is None:
            options = self._options
            return parse_worded_date(text, options.time_zone, options.date_order == "ymd")
        return datetime.combine(self._day(numeric[0]), self._clock(numeric[1]))

    def _day(self, figures: str) -> date:
        readings, is_year_first = date_readings(figures), figures[:4].isdecimal()
        if not readings or (is_year_first and "ymd" not in readings):
            raise ValueError(figures)
        if is_year_first:
            return readings["ymd"]
        orders, reason = self._orders
        fitting = [order for order in orders if order in readings]
        if not fitting:
            raise InputError(
                f"date {quote(figures)} is not in {' or '.join(orders)} order ({reason}): "
                "keep to one order, and name it with --date-order"
            )
        # Those who write dates with dots put the day first.
        if "." in figures and "dmy" in fitting:
            return readings["dmy"]
        if len({readings[order] for order in fitting}) > 1:
            raise InputError(
                f"date {quote(figures)} could be {' or '.join(str(readings[o]) for o in fitting)}:"
                f" give {' or '.join(f'--date-order={order}' for order in fitting)}"
            )
        return readings[fitting[0]]

    @cached_property
    def _orders(self) -> tuple[list[str], str]:
        """The orders that the column allows, and why."""
        if self._options.date_order:
            return [self._options.date_order], "--date-order says so"
        orders, reason = list(DATE_ORDERS), ""
        for line, text in self._cells():
            numeric = split_numeric_date(text)
            if numeric is None or numeric[0][:4].isdecimal():
                continue
            fitting = [order for order in orders if order in date_readings(numeric[0])]
            if 0 < len(fitting) < len(orders):
                orders, reason = fitting, f"line {line} has {quote(numeric[0])}"
            if len(orders) == 1:
                break
        return orders, reason

    def _seconds(self, moment: datetime) -> float:
        if moment.tzinfo is not None:
            return moment.timestamp()
        zone = self._options.time_zone
        seconds = moment.replace(tzinfo=zone).timestamp()
        if zone is not UTC and seconds != moment.replace(tzinfo=zone, fold=1).timestamp():
            self._source.warn(
                "a time falls in an hour that a clock change repeats or skips, and was read as "
                "before the change; an offset like +02:00 after it would settle that"
            )
        return seconds

    def _cells(self) -> Iterator[tuple[int, str]]:
        position = self._table.positions["time"]
        return ((line, plain_text(cells[position]).strip()) for line, cells in self._table.rows())
