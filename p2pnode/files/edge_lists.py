"""Links between named nodes, one to a line."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import chain, islice
from typing import NamedTuple

from p2pnode_protocol.errors import quote
from p2pnode_protocol.subjects import plain_text

from .columns import column_name, likeliest_column, plain_heading, usual_name
from .faults import FileFault
from .names import Names
from .numerals import is_numeral
from .separators import SPACES, split
from .source import Source

_ARROW = re.compile(r"<?[-=\u2013\u2014]+>?|<>|[<>\u2190\u2192\u2194\u21d0\u21d2\u21d4]")
_TIGHT_ARROW = re.compile(r"(<->|<--?|--?>|--|[\u2190\u2192\u2194])")
_FORWARDS, _BACKWARDS = (">", "\u2192", "\u21d2"), ("<", "\u2190", "\u21d0")
_NUMBERED = re.compile(r"(?<=[^\d.])\d{1,20}$")
_LINE_LETTERS = 100_000  # The rest can only be attributes, and csv refuses a longer field.
_HEAD_ROWS = 200
_TITLE_ROWS = 5

_Row = tuple[int, str, list[str]]  # The line's number, its text and its cells.


class Edge(NamedTuple):
    source: str
    target: str
    is_mutual: bool = True


def read_edges(source: Source) -> list[Edge]:
    """Raises `FileFault`."""
    rows = _rows(source)
    head = list(islice(rows, _HEAD_ROWS))
    start, columns = _header(head, source)
    header = head[start - 1][2] if start else None
    edges: list[Edge] = []
    for line, text, cells in chain(head[start:], rows):
        if cells == header:  # Files that were joined end to end.
            continue
        if len(cells) > 2 and _ARROW.fullmatch(cells[1]):
            found, rest = _chain(cells)
        else:
            left, right = (cells[at] if at < len(cells) else "" for at in columns)
            found = [Edge(left, right)]
            rest = [] if header else cells[2:]
        names = [name for edge in found for name in edge[:2]]
        if not all(names) or any(map(_ARROW.fullmatch, names + rest[:1])):
            raise FileFault(
                f"bad link {quote(text)}: give two names, in quotes if they have spaces, or start "
                "it with #",
                line,
            )
        if rest and rest[0][:1] not in "{#" and not is_numeral(rest[0]):
            source.warn("ignored the words after a link; put a name with spaces in quotes", line)
        edges += found
    node = cache(Names(source, is_guarded=False).node)
    return [Edge(node(edge.source), node(edge.target), edge.is_mutual) for edge in edges]


def _rows(source: Source) -> Iterator[_Row]:
    def lines() -> Iterator[tuple[int, str]]:
        for line, raw in enumerate(source.lines(), 1):
            text = plain_text(raw).strip(" \r\n")
            if text.strip(' \t,;"') and not text.lstrip('\t"').startswith(("#", "%", "sep=")):
                yield line, text[:_LINE_LETTERS]

    sample = [text.partition("{")[0] for _, text in islice(lines(), 10 * _HEAD_ROWS)]
    # networkx's attributes, and the semicolon that ends a line of Graphviz, part nothing.
    counts = {mark: sum(mark in text.rstrip(";") for text in sample) for mark in "\t;,|"}
    mark = next((mark for mark, count in counts.items() if 2 * count > len(sample)), SPACES)
    # Matrix Market's first row gives the matrix's size.
    has_size_line = next(source.lines(), "").lower().startswith("%%matrixmarket")
    for line, text in islice(lines(), has_size_line, None):
        cells = [cell.strip() for cell in split(text.rstrip(";"), mark)]
        if text.count('"') % 2 and (text.startswith('"') or f'{mark}"' in text.partition("{")[0]):
            raise FileFault(f"bad link {quote(text)}: close its quotes on the same line", line)
        if len(cells) == 1:
            cells = [cell.strip() for cell in _TIGHT_ARROW.split(cells[0])]
        source.expected.check(len(cells), source.expected.columns, "columns", line)
        yield line, text, cells


def _header(head: list[_Row], source: Source) -> tuple[int, tuple[int, int]]:
    """How many rows stand before the first link, and which columns hold the names."""
    for place, (_, _, cells) in enumerate(head[:_TITLE_ROWS]):
        words = [re.sub(r"\W", "", cell) for cell in cells]
        left, right = likeliest_column(words, "rater"), likeliest_column(words, "subject")
        if left is not None and right is not None:
            is_link = _is_link(cells, head)
            # A flow network may have a node called source, below a header that says so too.
            is_plain = not place and [word.lower() for word in words[:2]] == ["source", "target"]
            if (is_link and not is_plain) or any(_has_a_weight(r[2]) for r in head[: place + 1]):
                break
            if is_link:
                source.warn(f"took {quote(head[0][1])} for a heading", head[0][0])
            if place:
                source.warn(f"skipped {place} line(s) of title", head[0][0])
            return place + 1, (left, right)
    # Unknown words are a heading too, where a column has only numbers below them.
    first = head[0][2] if len(head) > 2 else []
    if not any(map(is_numeral, first)) and not _is_link(first, head):
        for column, cell in enumerate(first[:3]):
            below = [cells[column] if column < len(cells) else "" for _, _, cells in head[1:]]
            is_mistyped_weight = column == 2 and re.search(r"\d", cell)
            if cell and not is_mistyped_weight and all(map(is_numeral, below)):
                if (
                    "score" in (usual_name(cell), column_name(plain_heading(cell, {})))
                    and column < 2
                ):
                    raise FileFault(
                        f"{quote(cell)} heads weights, not nodes: head the two columns of names "
                        "source and target",
                        head[0][0],
                    )
                source.warn(f"took {quote(head[0][1])} for a heading", head[0][0])
                return 1, (0, 1)
    return 0, (0, 1)


def _has_a_weight(cells: list[str]) -> bool:
    return len(cells) == 3 and is_numeral(cells[2])


def _is_link(cells: list[str], head: list[_Row]) -> bool:
    """Whether the row names a node that other links have too, or one that is numbered alike."""

    def stems(row: list[str]) -> set[str]:
        return {_NUMBERED.sub("0", name) for name in row[:3] if name and not _ARROW.fullmatch(name)}

    names = stems(cells)
    return any(other != cells and names & stems(other) for _, _, other in head)


def _chain(cells: list[str]) -> tuple[list[Edge], list[str]]:
    """The links in `a -- b -> c`, and the cells after them."""
    edges, at = [], 0
    while at + 2 < len(cells) and _ARROW.fullmatch(arrow := cells[at + 1]):
        left, right = cells[at], cells[at + 2]
        is_forwards, is_backwards = arrow.endswith(_FORWARDS), arrow.startswith(_BACKWARDS)
        if is_backwards and not is_forwards:
            left, right = right, left
        edges.append(Edge(left, right, is_forwards == is_backwards))
        at += 2
    return edges, cells[at + 1 :]
