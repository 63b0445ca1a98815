"""Splitting lines into cells, and telling a comment from a row."""

import csv
from collections.abc import Iterable
from typing import Any

USUAL = "\t;|,"  # The comma is last because it also turns up inside numbers and names.
# These are inside so many names and addresses that they are tried only when the others fail.
COLONS, SPACES = "::", " "

_STAND_IN = "\x1f"  # The csv module takes one letter. This is ASCII's own unit separator.


def cell_reader(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    """A `csv.reader`, whose type has no public name."""
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    elif separator == COLONS:
        lines, separator = (line.replace(COLONS, _STAND_IN) for line in lines), _STAND_IN
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def split(text: str, separator: str) -> list[str]:
    try:
        return trim(next(cell_reader([text], separator)))
    except csv.Error:
        return [text]


def trim(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def is_comment(cells: list[str], least: int, separator: str) -> bool:
    """A name may start with #, as a chat channel's does, so a full row needs a space after it."""
    first = cells[0] if cells else ""
    if not first.startswith(("#", "%")):
        return False
    return len(cells) < least or separator == SPACES or first.startswith("# ") or first == "%"
