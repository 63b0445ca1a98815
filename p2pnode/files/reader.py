"""From a path to ratings in time order."""

import gc
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from operator import attrgetter
from pathlib import Path

from p2pnode_protocol.checks import check_flag, check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.subjects import canonical_subject

from .columns import check_renames
from .delimited import open_delimited
from .faults import NoRatings, naming
from .json_objects import is_json
from .json_records import LateKey, open_json
from .limits import ANY_RATINGS, RATINGS
from .options import (
    DATE_ORDERS,
    DECIMAL_MARKS,
    TIME_UNITS,
    Options,
    check_choice,
    check_encoding,
    check_scale,
    check_time_zone,
)
from .rows import Row, read_rows
from .source import Source

_JSON_SAMPLE = 1000  # Ratings that nearly always show every key, which saves a pass.


def read_ratings(
    path: str | os.PathLike[str],
    *,
    scale: tuple[float, float] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    time_zone: str | None = None,
    columns: Mapping[str, str] | None = None,
    default_rater: str | None = None,
    separate_ids: bool = False,
    sheet: str | None = None,
    size_limit: bool = True,
) -> list[Row]:
    """Read a table, JSON or .xlsx, gzipped or not, in time order and file order among equals.

    `scale` is the lowest and the highest score, 0 and 1 by default. `columns` maps our names to
    the file's headings, as in `{"score": "Stars"}`. `default_rater` rates the rows that name
    nobody. The rest settle what a file leaves open: `decimal` is "point" or "comma";
    `date_order` is "dmy", "mdy" or "ymd"; `time_unit` is "seconds", "milliseconds" or "excel";
    `time_zone`, UTC by default, applies to times without an offset.

    `separate_ids` names rater 7 `rater:7`, for a file in which subject 7 is something else.
    `sheet` picks one of a workbook's. `size_limit=False` reads a file of any size.

    Raises InputError for anything wrong or ambiguous, and logs a warning for anything skipped.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"bad path {quote(path)}: give the name of a file")
    options = Options(
        check_scale(scale),
        check_choice(decimal, "decimal mark", DECIMAL_MARKS),
        check_choice(date_order, "date order", DATE_ORDERS),
        check_choice(time_unit, "time unit", TIME_UNITS),
        check_time_zone(time_zone),
        check_renames(columns),
        None if default_rater is None else canonical_subject(default_rater),
        check_flag(separate_ids, "separate_ids"),
    )
    expected = RATINGS if check_flag(size_limit, "size_limit") else ANY_RATINGS
    sheet = None if sheet is None else check_text(sheet, "sheet", None)
    with naming(Path(path)):
        source = Source(Path(path), check_encoding(encoding), expected, sheet)
        with _collector_paused():
            rows = _read_any_format(source, options)
        if not rows:
            raise NoRatings("it has a header but no ratings: give a file with at least one")
    if rows[0].time is not None:
        rows.sort(key=attrgetter("time"))
    return rows


def _read_any_format(source: Source, options: Options) -> list[Row]:
    if not is_json(source):
        return read_rows(open_delimited(source, options), source, options)
    with suppress(LateKey):
        return read_rows(open_json(source, options, _JSON_SAMPLE), source, options)
    return read_rows(open_json(source, options, None), source, options)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows form no cycles, and searching a million of them for some takes a quarter of the time."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
