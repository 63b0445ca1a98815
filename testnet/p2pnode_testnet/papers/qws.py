"""Scores from Al-Masri and Mahmoud's QWS data, which users bring themselves."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from p2pnode.files.faults import FileFault, naming, shown_path
from p2pnode.files.limits import QWS
from p2pnode.files.source import Source
from p2pnode_protocol.errors import InputError, quote

_RELIABILITY_AT, _CLASS_AT = 4, 10  # Of its 13 columns.
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?[,;|\t])")  # A spreadsheet's #N/A is a cell.
_LAYOUT = "give QWS's 13 columns, or a header with Reliability and Class"


def read_qws(path: Path) -> list[float]:
    """0.2 · round(class · reliability) for each service, a half going up."""
    with naming(path):
        scores = _scores(Source(path, None, QWS))
    if len(set(scores)) < 2:
        raise InputError(f"{shown_path(path)} has no two services whose scores differ: {_LAYOUT}")
    return scores


def _scores(source: Source) -> list[float]:
    positions, has_header = (_RELIABILITY_AT, _CLASS_AT), False
    rows: list[tuple[int, list[str]]] = []
    for number, cells in _records(source):
        QWS.check(len(cells), QWS.columns, "columns", number)
        reliability = [at for at, cell in enumerate(cells) if "reliability" in cell.lower()]
        grade = [at for at, cell in enumerate(cells) if "class" in cell.lower()]
        names_both = reliability and grade and reliability[0] != grade[0]
        if names_both and not has_header and _is_title(rows):
            positions, has_header, rows = (reliability[0], grade[0]), True, []
        else:
            rows.append((number, cells))

    services = []
    for number, cells in rows:
        if len(cells) <= max(positions):
            raise FileFault(f"too few columns: {_LAYOUT}", number)
        percent = _number(cells[positions[0]], "reliability", 0, 100, number)
        services.append((percent, _number(cells[positions[1]], "class", 1, 5, number)))
    whole = 100 if any(percent > 1 for percent, _ in services) else 1
    return [math.floor(grade * percent / whole + 0.5) / 5 for percent, grade in services]


def _records(source: Source) -> Iterator[tuple[int, list[str]]]:
    lines = ["" if _COMMENT.match(line) else line for line in source.lines()]
    # A tab or a semicolon on most lines outranks the commas, which may then be decimal.
    half = sum(bool(line.strip()) for line in lines) / 2
    delimiter = next((mark for mark in "\t;|" if sum(mark in x for x in lines) > half), ",")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        yield from ((reader.line_num, cells) for cells in reader if "".join(cells).strip())
    except csv.Error as error:
        raise FileFault(f"this is not CSV ({error}): {_LAYOUT}", reader.line_num) from None


def _is_title(rows: list[tuple[int, list[str]]]) -> bool:
    return all(sum(map(bool, cells)) <= 2 for _, cells in rows)


def _number(text: str, what: str, low: float, high: float, line: int) -> float:
    try:
        number = float(
            unicodedata.normalize("NFKC", text[:100]).strip().removesuffix("%").replace(",", ".")
        )
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise FileFault(
            f"{what} {quote(text)} is not a number from {low} to {high}: {_LAYOUT}", line
        )
    return number
