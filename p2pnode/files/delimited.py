"""Tables in text: the rows below the header."""

import csv
from collections.abc import Iterator
from functools import partial
from itertools import islice

from p2pnode_protocol.errors import quote

from .columns import Table, locate_columns, names_two_kinds, required_columns
from .faults import FileFault
from .headers import Header, read_header
from .numerals import is_numeral
from .options import Options
from .separators import COLONS, SPACES, cell_reader, is_comment, split, trim
from .source import Source


def open_delimited(source: Source, options: Options) -> Table:
    header, above = read_header(source, options)
    positions = locate_columns(header.headings, header.line, source, options)
    for line, text in above:
        cells = split(text, header.separator)
        is_wide = len(cells) > max(positions.values())
        if is_wide and is_numeral(cells[positions["score"]]) and text[0] not in "#%":
            raise FileFault(
                f"{quote(text.strip())} looks like a rating, but the header is on line "
                f"{header.line}: move it below the header, or start it with '# '",
                line,
            )
    if above:
        source.warn(f"skipped {len(above)} line(s) of title or comment", above[0][0])
    rows = partial(_rows, source, header, len(required_columns(options)))
    has_two_kinds = (
        names_two_kinds(header.headings)
        or header.separator == COLONS  # MovieLens.
        or any(text.startswith("% bip") for _, text in above)  # KONECT.
    )
    return Table(positions, rows, header.separator, has_two_kinds)


def _rows(source: Source, header: Header, least: int) -> Iterator[tuple[int, list[str]]]:
    width = len(header.headings)
    lines = islice(source.lines(), header.first_row - 1, None)
    reader = cell_reader(lines, header.separator, strict=True)
    line = header.first_row
    try:
        for cells in reader:
            if len(cells) == width and cells[0].strip() and cells[0][0] not in "#%":
                yield line, cells
            elif not (filled := trim(cells)):
                pass
            elif is_comment(filled, least, header.separator):
                source.warn("skipped this comment and any later ones", line)
            # Between spaces an empty cell leaves no trace, so any column could be the missing one.
            elif len(cells) < (width if header.separator == SPACES else least):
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
        if "field limit" in str(error):
            raise FileFault(
                f"a cell has over {csv.field_size_limit():,} letters, the limit: close the row's "
                "quotes, or shorten the cell",
                line,
            ) from None
        raise FileFault(
            f"the row cannot be split into cells ({error}): close its quotes, and double any "
            "quote inside a cell",
            line,
        ) from None
