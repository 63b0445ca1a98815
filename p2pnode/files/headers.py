"""Where a table's header is, or what its columns are without one."""

import re
from collections.abc import Sequence
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

from p2pnode_protocol.errors import quote

from .columns import FIELDS, column_name, plain_heading, required_columns, usual_name
from .faults import FileFault, NoRatings
from .numerals import is_numeral
from .options import Options
from .other_formats import wrong_format
from .separators import COLONS, SPACES, USUAL, is_comment, split
from .source import Source

Lines = list[tuple[int, str]]

_SEPARATOR_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\s]*', re.IGNORECASE)
_EMPTY = re.compile(r'[\s,;|"]*')
_HEAD_LINES = 200  # With text on them, searched for a header.
_HEAD_LETTERS = 4_000_000
_OTHER_TEXT = {
    r"\s*<[?!a-zA-Z][^,;\t]*>": "XML",
    r"\s*(?:graph\s*\[|(?:strict )?(?:di)?graph\b.*\{)": "a graph without scores",
    r".*\d+(?:\.\d+){3} ?- ?\d+(?:\.\d+){3}": "a blocklist",
}


class Header(NamedTuple):
    line: int
    first_row: int  # The same line, where the headings are implied.
    separator: str
    headings: list[str]


def read_header(source: Source, options: Options) -> tuple[Header, Lines]:
    """The header, and the lines of text above it."""
    head = _head(source)
    attempts: list[Sequence[str]] = [USUAL, [COLONS], [SPACES]]
    if source.is_workbook:
        attempts = [","]
    elif head and (declared := _SEPARATOR_LINE.fullmatch(head[0][1])):
        attempts = [declared[1]]
        del head[0]
    lines = _without_size_line(head, source)
    for separators in attempts:
        if separators is not attempts[0] and not _fits(lines, separators[0], options):
            continue
        header = _find(lines, separators, source, options) or _imply(lines, separators, options)
        if header:
            _check_width(header.headings, header.line, source)
            return header, [entry for entry in lines if entry[0] < header.line]
    raise _no_header(lines, source, options)


def _head(source: Source) -> Lines:
    filled = (entry for entry in enumerate(source.lines(), 1) if not _EMPTY.fullmatch(entry[1]))
    head, letters = [], 0
    for line, text in islice(filled, _HEAD_LINES):
        head.append((line, text))
        if (letters := letters + len(text)) > _HEAD_LETTERS:
            break
    return head


def _without_size_line(head: Lines, source: Source) -> Lines:
    """Matrix Market's first row gives the matrix's size, and looks like a rating."""
    banner = head[0][1].lower() if head else ""
    if not banner.startswith("%%matrixmarket"):
        return head
    if "symmetric" in banner:
        source.warn("the matrix is symmetric, but each line is read as one rating, one way")
    size_line = next((entry for entry in head if not entry[1].startswith("%")), None)
    return [entry for entry in head if entry != size_line]


def _fits(head: Lines, separator: str, options: Options) -> bool:
    """Whether most lines part into a rating's cells, so that a title alone cannot pass for one."""
    rows = [split(text, separator) for _, text in head if text[0] not in "#%"]
    fitting = [
        cells
        for cells in rows
        if len(cells) >= len(required_columns(options))
        and any(map(is_numeral, cells[1:8]))
        # The :: of an IPv6 address parts nothing.
        and not (separator == COLONS and ":" in "".join(cells[:3]))
    ]
    return 2 * len(fitting) >= len(rows)


def _find(
    head: Lines, separators: Sequence[str], source: Source, options: Options
) -> Header | None:
    required = set(required_columns(options))
    plain = cache(partial(plain_heading, renames=options.renames))
    commented = usual = incomplete = doubtful = None
    for line, text in head:
        for separator in separators:
            cells = split(text, separator)
            if not cells or len(cells) > source.expected.columns:
                continue
            is_remark = _is_remark(text, cells[0], separator)
            if is_remark:
                cells = split(text.lstrip("#% "), separator) or [""]
            if not _may_be_header(cells, options):
                continue
            headings = _numbered(list(map(plain, cells)), cells, options)
            header = Header(line, line + 1, separator, headings)
            names = set(map(column_name, headings)) - {None}
            if is_remark:
                # As numpy writes a header. A comment that only mentions columns starts otherwise.
                if required <= names and column_name(headings[0]):
                    commented = header
            elif required <= names:
                return header
            elif not any(map(is_numeral, cells)):
                more = names | set(map(usual_name, headings)) - {None}
                if required <= more:
                    usual = usual or header
                elif len(names) > 1:
                    incomplete = incomplete or header
                elif len(more) > 1:
                    doubtful = doubtful or header
    return usual or incomplete or commented or doubtful


def _is_remark(text: str, first: str, separator: str) -> bool:
    if separator == SPACES:
        return text[0] in "#%"
    # A lone # heads a column of row numbers, and a heading like "% paid" is no remark either.
    if text[0] == "%":
        return column_name(plain_heading(first.lstrip("%"), {})) is not None
    return text[0] == "#" and first != "#"


def _may_be_header(cells: list[str], options: Options) -> bool:
    """Where `--column` gives numbers, a rating could match them as if they were its headings."""
    if not any(heading.isdecimal() for heading in options.renames):
        return True
    is_pandas = [cell for cell in cells if cell] == [str(n) for n in range(sum(map(bool, cells)))]
    return (
        (is_pandas and "0" in options.renames)
        or not any(map(is_numeral, cells))
        or any(column_name(plain_heading(cell, {})) for cell in cells)
    )


def _numbered(headings: list[str], cells: list[str], options: Options) -> list[str]:
    """The headings, with the columns that `--column` gives by number under their names."""
    numbers = {str(place): place - 1 for place in range(1, len(headings) + 1) if options.renames}
    headings = list(headings)
    for heading, name in options.renames.items():
        if heading in numbers and heading not in map(str.strip, cells):
            headings[numbers[heading]] = name
    return headings


def _imply(head: Lines, separators: Sequence[str], options: Options) -> Header | None:
    """With no header to end it, a title cannot be told from a broken row, so none is allowed."""
    least = len(required_columns(options))
    rows = _rows_in(head, separators, least)
    for line, text in rows[:1]:
        for separator in separators:
            cells = split(text, separator)
            # The first row's last cells may be empty, which must not hide their columns.
            widest = max(len(split(text, separator)) for _, text in rows)
            width = len(cells) + (len(cells) == 3 and widest > 3)
            implied = list(FIELDS[1:3] if width == 2 else FIELDS[: min(width, 4)])
            if options.renames:
                width = widest
            kept = ["" if name in options.renames.values() else name for name in implied]
            headings = _numbered(kept + [""] * (width - len(kept)), [], options)
            score_at = (headings if "score" in headings else [*implied, "score"]).index("score")
            if len(cells) >= least and any(map(is_numeral, cells[score_at : score_at + 1])):
                for heading, name in options.renames.items():
                    if name not in headings:
                        raise FileFault(
                            f"no column {quote(heading)} in a file without a header: give --column "
                            f"a number from 1 to {width}, like --column {name}={width}",
                            line,
                        )
                return Header(line, line, separator, headings)
    return None


def _rows_in(head: Lines, separators: Sequence[str], least: int) -> Lines:
    def is_row(cells: list[str], separator: str) -> bool:
        is_title = cells and cells[0].startswith("% ") and not any(map(is_numeral, cells[1:3]))
        return not (is_title or is_comment(cells, least, separator))

    return [row for row in head if any(is_row(split(row[1], mark), mark) for mark in separators)]


def _no_header(head: Lines, source: Source, options: Options) -> FileFault:
    for line, text in _rows_in(head, USUAL, len(required_columns(options)))[:1]:
        for pattern, name in _OTHER_TEXT.items():
            if re.match(pattern, text[:200]):
                return wrong_format(name, source.expected)
        for separator in USUAL:
            _check_width(split(text, separator), line, source)
        return FileFault(
            f"{quote(text.strip())} is neither a header (rater,subject,score) nor a rating with "
            "a number for its score: correct it, start a title with '# ', or name other headings "
            "with --column, like --column score=Stars",
            line,
        )
    return NoRatings("it is empty: give a file with one rating on each line", is_blank=True)


def _check_width(cells: list[str], line: int, source: Source) -> None:
    source.expected.check(len(cells), source.expected.columns, "columns", line)
