"""A sheet of an .xlsx workbook as CSV, with a line for each row, so that it is read like any."""

import contextlib
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import date
from itertools import islice
from typing import Any

from p2pnode_protocol.errors import quote
from p2pnode_protocol.limits import MIB

from ..extras import install_command
from .faults import FileFault
from .limits import FileType
from .other_formats import ZIP

_UNCALCULATED = re.compile(
    rb'<c (?![^<>]*t="str")[^<>]*+><f[^<>]*+>[^<]*+</f>(?:<v ?/>|<v></v>)?</c>'
)
_HEAD_ROWS = 200
_THREE_DECIMALS = re.compile(r"-?\d{1,3}\.\d{3}")
_ESCAPE = re.compile(r"_x(00[01][0-9A-F])_")  # How Excel keeps a control character.


def is_workbook(data: bytes) -> bool:
    return data.startswith(ZIP) and b"xl/workbook.xml" in data


def sheet_as_csv(
    data: bytes, name: str | None, expected: FileType, warn: Callable[[str], None]
) -> bytes:
    try:
        import openpyxl
    except ImportError:
        raise FileFault(
            f"this is a workbook, which needs the extra `xlsx`: run {install_command('xlsx')}, "
            "or save it as CSV"
        ) from None
    try:
        _inspect(data, expected, warn)
        # openpyxl warns of styles and extensions that it drops, and none of them is a value.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            with contextlib.closing(book):
                return _as_csv(_choose(book.worksheets, name, expected, warn), expected)
    except (FileFault, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl raise many kinds.
        raise FileFault(
            f"the workbook is damaged ({quote(str(error))}): save it again, or as CSV"
        ) from None


def _inspect(data: bytes, expected: FileType, warn: Callable[[str], None]) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile gives no more of a part than its declared size.
        expected.check_size(sum(part.file_size for part in archive.infolist()), " when unpacked")
        for part in archive.infolist():
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("a part is not packed as a workbook's are")
            with archive.open(part) as file:
                piece = b""
                while more := file.read(MIB):
                    piece = piece[-4096:] + more
                    if b"</f>" in piece and _UNCALCULATED.search(piece):
                        warn("formulas that no spreadsheet has worked out yet are read as empty")


def _choose(
    sheets: list[Any], name: str | None, expected: FileType, warn: Callable[[str], None]
) -> Any:
    if name is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == name.strip().casefold():
                return sheet
        titles = quote([sheet.title for sheet in sheets])
        raise FileFault(f"no sheet {quote(name)} among {titles}: correct --sheet")
    filled = [s for s in sheets if s.sheet_state == "visible" and any(_rows(s, expected))]
    if not filled:
        raise FileFault("it is empty: give a workbook with a table in a sheet that is not hidden")
    # A cover sheet has a title or some notes, and a table has rows of several cells.
    chosen = next((sheet for sheet in filled if _has_a_table(sheet, expected)), filled[0])
    if others := [sheet.title for sheet in filled if sheet is not chosen]:
        warn(f"read only the sheet {quote(chosen.title)}, and not {quote(others)[1:-1]}")
    return chosen


def _has_a_table(sheet: Any, expected: FileType) -> bool:
    return sum(sum(map(bool, row)) > 1 for row in islice(_rows(sheet, expected), _HEAD_ROWS)) > 1


def _rows(sheet: Any, expected: FileType) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs state a smaller range than they fill.
    cells = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values)
        expected.check(line, expected.lines, "lines")
        expected.check(cells, expected.cells, "cells")
        row = ["" if value is None else _text(value) for value in values]
        yield row if any(row) else []


def _as_csv(sheet: Any, expected: FileType) -> bytes:
    data = io.BytesIO()
    with io.TextIOWrapper(data, "utf-8", "replace", "", write_through=True) as text:
        writer = csv.writer(text)
        for row in _rows(sheet, expected):
            # A cell can point to a long text that the workbook holds only once.
            expected.check_size(data.tell() + sum(map(len, row)), " when unpacked")
            writer.writerow(row)
        return data.getvalue()


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # The workbook leaves no doubt that 1.234 is a fraction, so neither may its text.
        return f"{text}0" if _THREE_DECIMALS.fullmatch(text) else text
    if isinstance(value, date):
        return value.isoformat()
    return " ".join(_ESCAPE.sub(lambda found: chr(int(found[1], 16)), str(value)).splitlines())
