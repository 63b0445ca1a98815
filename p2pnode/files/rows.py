"""From cells of text to checked ratings."""

import json
import math
import re
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from typing import NamedTuple, NoReturn

from p2pnode_protocol.checks import check_categories, check_text
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.field_kinds import NO_AMOUNTS, Amounts
from p2pnode_protocol.ratings import Rating
from p2pnode_protocol.subjects import canonical_subject

from .columns import Table
from .faults import FileFault
from .formulas import unguard_cell
from .numerals import NumberColumn
from .options import Options
from .source import Source
from .times import TimeColumn

_NamedColumns = dict[str, tuple[int, Callable[[str], float]]]  # Positions and readers.
_SCORES_KEPT = 16_384  # Every score with four decimals.
_RESPELLED_ID = re.compile(r"\d+\.0+|\d(?:[.,]\d+)?E\+\d\d")  # By pandas, and by Excel.
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0", ""), False),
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

    @classmethod
    def of(cls, rater: str, rating: Rating) -> "Row":
        """A rating that comes from no file, and so has line 0."""
        details = rating.value, rating.topic, rating.categories, rating.aspects, rating.measures
        return cls(rater, rating.subject, rating.score, rating.time, *details, rating.private, 0)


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
    scale = _Scale(*options.scale)

    def score_reader(name: str) -> Callable[[str], float]:
        read = NumberColumn(name, table, source, options).read
        return lru_cache(_SCORES_KEPT)(partial(scale.map, name, read))

    def amount_reader(name: str) -> Callable[[str], float]:
        return partial(_amount, name, NumberColumn(name, table, source, options).read)

    at = table.positions
    rater_at, subject_at, score_at = at.get("rater"), at["subject"], at["score"]
    time_at, value_at, topic_at = at.get("time"), at.get("value"), at.get("topic")
    categories_at, private_at = at.get("categories"), at.get("private")
    # The caches also make equal names one object, which is most of a large file's memory.
    text = unguard_cell if table.separator else str
    party = cache(lambda cell: _party(source, text(cell)))
    topic = cache(lambda cell: _topic(text(cell)))
    categories = cache(lambda cell: _categories(text(cell)))
    score, value = score_reader("score"), amount_reader("value")
    time = TimeColumn(table, source, options).read
    aspects = _named_columns("aspect", at, score_reader)
    measures = _named_columns("measure", at, amount_reader)

    rows = []
    stray_line = None
    for line, cells in table.rows():
        try:
            rater = None if rater_at is None else party(cells[rater_at])
            row = Row(
                rater or options.default_rater or _refuse_empty("rater"),
                party(cells[subject_at]) or _refuse_empty("subject"),
                score(cells[score_at]),
                None if time_at is None else time(cells[time_at]),
                None if value_at is None or not cells[value_at].strip() else value(cells[value_at]),
                None if topic_at is None else topic(cells[topic_at]),
                () if categories_at is None else categories(cells[categories_at]),
                _amounts(aspects, cells) if aspects else NO_AMOUNTS,
                _amounts(measures, cells) if measures else NO_AMOUNTS,
                private_at is not None and _private(cells[private_at]),
                line,
            )
        except InputError as error:
            raise FileFault(str(error), line) from None
        if scale.stray and stray_line is None:
            stray_line = line
        rows.append(row)
    if scale.stray:
        raise FileFault(scale.complaint(), stray_line)
    return rows


def _named_columns(
    kind: str, positions: Mapping[str, int], reader: Callable[[str], Callable[[str], float]]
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


def _amount(name: str, read: Callable[[str], float], text: str) -> float:
    amount = read(text)
    if amount < 0:
        raise InputError(f"{name} {quote(text)} is negative: give 0 or more, or leave it empty")
    return amount


def _party(source: Source, text: str) -> str | None:
    if not text.strip():
        return None
    name = canonical_subject(text)
    if _RESPELLED_ID.fullmatch(name):
        source.warn("ids like 12.0 or 1.2E+11 are kept as text, so 12.0 and 12 are two ids")
    return name


def _refuse_empty(role: str) -> NoReturn:
    raise InputError(f"{role} is empty: give a name, or remove the row")


def _topic(text: str) -> str | None:
    return check_text(text, "topic") if text.strip() else None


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


def _private(text: str) -> bool:
    flag = _FLAGS.get(text.strip().lower())
    if flag is None:
        raise InputError(f"bad private {quote(text)}: give true or false")
    return flag
