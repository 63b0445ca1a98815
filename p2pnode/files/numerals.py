"""Numbers with a decimal point or comma, and with thousands marked or not."""

import math
import re
import unicodedata

from p2pnode_protocol.errors import InputError, quote

from .columns import Table
from .options import DECIMAL_MARKS, Options
from .source import Source

_MARK_NAMES = {mark: name for name, mark in DECIMAL_MARKS.items()}
_GROUPED = r"[1-9]\d{0,2}(?:[G ']\d{3})+|[1-9]\d?(?:G\d\d)+G\d{3}"  # The second is India's way.
_FORM = rf"[+-]?(?:(?:\d+|{_GROUPED})(?:D\d*)?|D\d+)(?:[eE][+-]?\d+)?"
_FORMS = {
    mark: re.compile(_FORM.replace("D", re.escape(mark)).replace("G", re.escape(group)))
    for mark, group in (".,", ",.")
}
_LONGEST = 1000
_TYPOGRAPHY = str.maketrans("\u2212\u2019", "-'")  # The true minus, and the Swiss apostrophe.


def is_numeral(text: str) -> bool:
    return bool(_readings(text))


class NumberColumn:
    """One column keeps to one decimal mark, so a clear cell settles a doubtful one like 1,234."""

    def __init__(self, name: str, table: Table, source: Source, options: Options) -> None:
        self._name = name
        self._table = table
        self._source = source
        self._mark = DECIMAL_MARKS[options.decimal] if options.decimal else None
        self._reason = "--decimal says so"

    def read(self, text: str) -> float:
        number = math.nan
        if (self._mark == "." or text.isdecimal()) and "_" not in text:
            try:
                number = float(text)
            except ValueError:
                number = math.nan
        if not math.isfinite(number):
            number = self._read_carefully(text)
        return number

    def _read_carefully(self, text: str) -> float:
        readings = _readings(text)
        if not readings:
            cause = f"{quote(text)} is not a finite number" if text.strip() else "is empty"
            raise InputError(f"{self._name} {cause}: give a number, or remove the row")
        if self._mark is None:
            if len(readings) == 2 and readings["."] == readings[","]:
                return readings["."]
            self._mark, self._reason = self._settle(text, readings)
        if self._mark not in readings:
            raise InputError(
                f"{self._name} {quote(text)} does not fit a decimal {_MARK_NAMES[self._mark]} "
                f"({self._reason}): keep to one mark in a column, and name it with --decimal"
            )
        return readings[self._mark]

    def _settle(self, text: str, readings: dict[str, float]) -> tuple[str, str]:
        table = self._table
        if len(readings) == 1:
            return next(iter(readings)), f"an earlier row has {quote(text)}"
        if table.separator is None and "." in text:
            return ".", "JSON has one"
        undecided = {
            name: position
            for name, position in table.positions.items()
            if name in ("score", "value", self._name) or "." in name
        }
        elsewhere: dict[str, str] = {}
        for line, cells in table.rows():
            for name, position in list(undecided.items()):
                cell = cells[position]
                if not cell.isdecimal() and len(marks := list(_readings(cell))) == 1:
                    reason = f"line {line} has {quote(cell)}"
                    if name == self._name:
                        return marks[0], reason
                    elsewhere.setdefault(marks[0], reason)
                    del undecided[name]
        if len(elsewhere) == 1:
            return elsewhere.popitem()
        usual = "," if table.separator == ";" else "."
        if not elsewhere and usual in text:
            if table.separator != ",":
                self._source.warn(
                    f"read {self._name} {quote(text)} as {readings[usual]:g}; --decimal overrides"
                )
            return usual, "the separator implies it"
        raise InputError(
            f"{self._name} {quote(text)} could be {readings['.']:g} or {readings[',']:g}: "
            "give --decimal=point or --decimal=comma"
        )


def _readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that it fits."""
    if not text.isascii():
        # Full-width digits and no-break spaces, but not superscripts, which would become digits.
        if len(text) > _LONGEST or any(char.isdigit() and not char.isdecimal() for char in text):
            return {}
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    text = text.strip()
    readings = {}
    for mark, group in (".,", ",."):
        if _FORMS[mark].fullmatch(text):
            digits = text.replace(group, "").replace(" ", "").replace("'", "")
            if math.isfinite(number := float(digits.replace(mark, "."))):
                readings[mark] = number
    return readings
