"""From cells of text to checked ratings."""

import json
import math
import re
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from operator import attrgetter
from typing import Any, NamedTuple, NoReturn

from p2pnode_protocol.checks import check_categories, check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.field_kinds import NO_AMOUNTS, Amounts, Categories, Flag, Kind, Number
from p2pnode_protocol.ratings import DETAILS, FIELDS, Rating

from .columns import GROUPS, KINDS, Table
from .faults import FileFault
from .names import RATER_PREFIX, Names
from .numerals import NumberColumn
from .options import Options
from .source import Source
from .times import TimeColumn

_NamedColumns = dict[str, tuple[int, Callable[[str], Any]]]  # Positions and readers.
_SCORES_KEPT = 16_384  # Every score with four decimals.
_ROWS_BETWEEN_PROBES, _SPARE_BYTES = 32_768, 48 * 1024 * 1024
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), False),
}


class Row(NamedTuple):
    """One rating in a file. `score` and `aspects` are on 0 to 1; `line` counts from 1."""

    rater: str
    subject: str
    score: float
    time: float | None
    value: float | None
    topic: str | None
    categories: tuple[str, ...]
    aspects: Mapping[str, float]
    measures: Mapping[str, float]
    private: bool
    line: int
    # Programs unpack these eleven, so a later field of `Rating` is no part of the tuple.

    @property
    def note(self) -> str | None:
        return None

    @classmethod
    def of(cls, rater: str, rating: Rating) -> "Row":
        """A rating that comes from no file, and so has line 0."""
        return cls._make((rater, *_before_line(rating), 0))


class _FullerRow(Row):
    note: str | None = None
    typed: str | None = None


def subject_as_typed(row: Row) -> str:
    """For a node, which signs that spelling too: peers of protocol 1 match byte for byte."""
    return (row.typed if isinstance(row, _FullerRow) else None) or row.subject


_LINE = Row._fields.index("line")
_before_line = attrgetter(*Row._fields[1:_LINE])
_DEFAULTS = {field.name: field.default for field in FIELDS if field.name in DETAILS}


class _Scale:
    """Maps scores onto 0 to 1. It reads on past a stray one, so as to report the whole range."""

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = low, high
        self._least, self._most = math.inf, -math.inf
        self.stray: str | None = None

    def map(self, name: str, read: Callable[[str], float], text: str) -> float:
        score = read(text)
        if score < self._least:
            self._least = score
        if score > self._most:
            self._most = score
        if not self._low <= score <= self._high and self.stray is None:
            self.stray = f"{name} {quote(text)}"
        return (score - self._low) / (self._high - self._low)

    def complaint(self) -> str:
        found = f"{self._least:.15g}:{self._most:.15g}"
        return (
            f"{self.stray} is off the scale {self._low:.15g} to {self._high:.15g}, and the file's "
            f"scores run from {self._least:.15g} to {self._most:.15g}: give their scale with "
            f"--scale=LO:HI, like --scale={found if self._least < self._most else '1:5'}"
        )


def read_rows(table: Table, source: Source, options: Options) -> list[Row]:
    cell_count = source.line_count * len(table.positions) if table.separator else 0
    source.expected.check(cell_count, source.expected.cells, "cells")
    scale, names = _Scale(*options.scale), Names(source, is_guarded=table.separator is not None)

    def score_reader(name: str) -> Callable[[str], float]:
        read = NumberColumn(name, table, source, options).read
        return lru_cache(_SCORES_KEPT)(partial(scale.map, name, read))

    def amount_reader(name: str, high: float = math.inf) -> Callable[[str], float | None]:
        return partial(_amount, name, high, NumberColumn(name, table, source, options).read)

    def detail_reader(name: str, kind: Kind) -> Callable[[str], object]:
        if isinstance(kind, Number):
            return amount_reader(name, kind.high)
        return cache(lambda cell: _detail(name, kind, names.text(cell)))

    at, slot = table.positions, Row._fields.index
    rater_at, subject_at, score_at = at.get("rater"), at["subject"], at["score"]
    # The caches also make equal names one object, which is most of a large file's memory.
    party = rater_in = cache(names.party)
    if options.separate_ids:
        rater_in = cache(lambda cell: (name := party(cell)) and RATER_PREFIX + name)
    score = score_reader("score")
    details = [
        (slot(name), at[name], detail_reader(name, kind))
        for name, kind in KINDS.items()
        if name in at and name in DETAILS and name in Row._fields
    ]
    note_at, note_in = at.get("note"), detail_reader("note", KINDS["note"])
    if "time" in at:
        details.insert(0, (slot("time"), at["time"], TimeColumn(table, source, options).read))
    groups = []
    for name, group in GROUPS.items():
        reader = score_reader if name == "aspects" else amount_reader
        if columns := _named_columns(group, at, reader):
            groups.append((slot(name), columns))

    # Each row overwrites the same slots, so a column that the file lacks costs nothing.
    values: list[Any] = [_DEFAULTS.get(name) for name in Row._fields]
    rows = []
    stray_line = None
    for line, cells in table.rows():
        try:
            rater = None if rater_at is None else rater_in(cells[rater_at])
            values[0] = rater or options.default_rater or _refuse_empty("rater")
            values[1] = party(cells[subject_at]) or _refuse_empty("subject")
            values[2] = score(cells[score_at])
            for place, position, read in details:
                values[place] = read(cells[position])
            for place, columns in groups:
                values[place] = _amounts(columns, cells)
            note = None if note_at is None else note_in(cells[note_at])
        except InputError as error:
            raise FileFault(str(error), line) from None
        if scale.stray and stray_line is None:
            stray_line = line
        values[_LINE] = line
        typed = names.typed.get(cells[subject_at]) if names.typed else None
        row = tuple.__new__(_FullerRow if note or typed else Row, values)  # Faster than a call.
        if note or typed:
            vars(row).update(note=note, typed=typed)
        rows.append(row)
        if not len(rows) % _ROWS_BETWEEN_PROBES:
            # Run out of memory here, with some left: with none, Python can spin as it unwinds.
            bytes(_SPARE_BYTES)
    if scale.stray:
        raise FileFault(scale.complaint(), stray_line)
    if table.has_two_kinds:
        _warn_of_shared_ids(rows, source)
    return rows


def _named_columns(
    kind: str, positions: Mapping[str, int], reader: Callable[[str], Callable[[str], Any]]
) -> _NamedColumns:
    columns = {}
    for column, position in positions.items():
        if column.startswith(f"{kind}."):
            try:
                name = check_text(column.removeprefix(f"{kind}."), f"{kind} name")
            except InputError as error:
                raise FileFault(str(error)) from None
            if name in columns:
                raise FileFault(f"{kind} {quote(name)} is spelled in two ways: keep one")
            columns[name] = position, reader(column)
    return columns


def _amounts(columns: _NamedColumns, cells: list[str]) -> Amounts:
    amounts = {name: read(cells[at]) for name, (at, read) in columns.items() if cells[at].strip()}
    return Amounts(amounts) if amounts else NO_AMOUNTS


def _amount(name: str, high: float, read: Callable[[str], float], text: str) -> float | None:
    if not text.strip():
        return None
    amount = read(text)
    if amount > high:
        raise InputError(f"{name} {quote(text)} is too large: give at most {high:.12g}")
    if amount < 0:
        raise InputError(f"{name} {quote(text)} is negative: give 0 or more, or leave it empty")
    return amount


def _warn_of_shared_ids(rows: list[Row], source: Source) -> None:
    if shared := {row.rater for row in rows} & {row.subject for row in rows}:
        source.warn(
            f"rater {quote(min(shared))} and subject {quote(min(shared))} are read as one party; "
            "if raters and subjects are numbered separately, give --separate-ids"
        )


def _refuse_empty(role: str) -> NoReturn:
    raise InputError(f"{role} is empty: give a name, or remove the row")


def _detail(name: str, kind: Kind, text: str) -> object:
    if not text.strip():
        return _DEFAULTS[name]
    if isinstance(kind, Flag):
        return _flag(name, text)
    return _categories(text) if isinstance(kind, Categories) else kind.check(text)


def _categories(text: str) -> tuple[str, ...]:
    if not text.lstrip().startswith("["):
        return check_categories([name for name in re.split("[,;|]", text) if name.strip()])
    try:
        names = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(
            f'bad categories {quote(text)}: write music;film or a JSON list, ["music", "film"]'
        ) from None
    return check_categories(names)


def _flag(name: str, text: str) -> bool:
    flag = _FLAGS.get(text.strip().lower())
    if flag is None:
        raise InputError(f"bad {name} {quote(text)}: give true or false")
    return flag
