"""CSV and TSV: the separator, where the header is, and the rows below it."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from p2pnode_protocol.errors import quote

from .columns import FIELDS, Table, column_name, locate_columns, plain_heading, required_columns
from .faults import FileFault
from .numerals import is_numeral
from .options import Options
from .source import Source

_SEPARATORS = "\t;|,"  # The comma is last because it also turns up inside numbers and names.
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\s]*', re.IGNORECASE)
_EMPTY = re.compile(r'[\s,;|"]*')
_HEAD_LINES = 200  # With text on them, searched for a header.

_Lines = list[tuple[int, str]]


class _Header(NamedTuple):
    line: int
    first_row: int  # The same line, where the headings are implied.
    separator: str
    headings: list[str]


def open_delimited(source: Source, options: Options) -> Table:
    filled = (entry for entry in enumerate(source.lines(), 1) if not _EMPTY.fullmatch(entry[1]))
    head = list(islice(filled, _HEAD_LINES))
    separators = _SEPARATORS
    if head and (declared := _SEPARATOR_LINE.fullmatch(head[0][1])):
        separators = declared[1]
        del head[0]
    header = _find_header(head, separators, options) or _imply_header(head, separators, options)
    positions = locate_columns(header.headings, header.line, source, options)
    above = [(line, text) for line, text in head if line < header.line]
    for line, text in above:
        cells = _split(text, header.separator)
        is_wide = len(cells) > max(positions.values())
        if is_wide and is_numeral(cells[positions["score"]]) and not text.startswith("#"):
            raise FileFault(
                f"{quote(text.strip())} looks like a rating, but the header is on line "
                f"{header.line}: move it below the header, or start it with '# '",
                line,
            )
    if above:
        source.warn(f"skipped {len(above)} line(s) of title or comment", above[0][0])
    rows = partial(_rows, source, header, len(required_columns(options)))
    return Table(positions, rows, header.separator)


def _find_header(head: _Lines, separators: str, options: Options) -> _Header | None:
    required = set(required_columns(options))
    commented = incomplete = None
    for line, text in head:
        for separator in separators:
            cells = _split(text, separator)
            # A lone # heads a column of row numbers.
            is_comment = text.startswith("#") and cells[0] != "#"
            if is_comment:
                cells[0] = cells[0].lstrip("#")
            headings = [plain_heading(cell, options.renames) for cell in cells]
            header = _Header(line, line + 1, separator, headings)
            names = set(map(column_name, headings)) - {None}
            if is_comment:
                # As numpy writes a header. A comment that only mentions columns starts otherwise.
                if required <= names and column_name(headings[0]):
                    commented = header
            elif required <= names:
                return header
            elif len(names) > 1 and not any(map(is_numeral, cells)):
                incomplete = incomplete or header
    return incomplete or commented


def _imply_header(head: _Lines, separators: str, options: Options) -> _Header:
    """With no header to end it, a title cannot be told from a broken row, so none is allowed."""
    least = len(required_columns(options))
    for line, text in head:
        splits = {separator: _split(text, separator) for separator in separators}
        if all(_is_comment(cells, least) for cells in splits.values()):
            continue
        for separator, cells in splits.items():
            headings = list(FIELDS[1:3] if len(cells) == 2 else FIELDS[: min(len(cells), 4)])
            if len(cells) >= least and is_numeral(cells[headings.index("score")]):
                # The first row's time may be empty, which must not hide the column.
                below = (_split(text, separator) for _, text in head if not text.startswith("#"))
                if len(cells) == 3 and any(len(row) > 3 for row in below):
                    headings.append("time")
                return _Header(line, line, separator, headings + [""] * (len(cells) - 4))
        raise FileFault(
            f"{quote(text.strip())} is neither a header (rater,subject,score) nor a rating with "
            "a number for its score: correct it, start a title with '# ', or name other headings "
            "with --column, like --column score=Stars",
            line,
        )
    raise FileFault("it is empty: give a file with one rating on each line")


def _rows(source: Source, header: _Header, least: int) -> Iterator[tuple[int, list[str]]]:
    width = len(header.headings)
    lines = islice(source.lines(), header.first_row - 1, None)
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=True)
    line = header.first_row
    try:
        for cells in reader:
            if len(cells) == width and cells[0].strip() and cells[0][0] != "#":
                yield line, cells
            elif not (filled := _trim(cells)):
                pass
            elif _is_comment(filled, least):
                source.warn("skipped this comment and any later ones", line)
            elif len(cells) < least:
                raise FileFault(
                    f"{quote(header.separator.join(filled))} has too few cells to be a rating: "
                    "complete it, remove it, or start it with '# '",
                    line,
                )
            elif len(filled) > width:
                raise FileFault(
                    f"{quote(header.separator.join(filled))} has {len(filled)} cells for {width} "
                    f"columns: put quotes round a cell that contains {quote(header.separator)}",
                    line,
                )
            else:
                if len(cells) < width:
                    source.warn("a row is short of cells, so its last columns are empty", line)
                yield line, filled + [""] * (width - len(filled))
            line = header.first_row + reader.line_num
    except csv.Error as error:
        raise FileFault(
            f"the row cannot be split into cells ({error}): close its quotes, and double any "
            "quote inside a cell",
            line,
        ) from None


def _is_comment(cells: list[str], least: int) -> bool:
    """A name may start with #, as a chat channel's does, so a full row needs a space after it."""
    first = cells[0] if cells else ""
    return first.startswith("# ") or (first.startswith("#") and len(cells) < least)


def _split(text: str, separator: str) -> list[str]:
    try:
        return _trim(next(csv.reader([text], delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        return [text]


def _trim(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]
