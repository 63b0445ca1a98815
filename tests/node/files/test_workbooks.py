import io
import sys
import zipfile
from datetime import datetime

import openpyxl
import pytest

from p2pnode.files.limits import RATINGS

HEADER = ["rater", "subject", "score", "time", "value", "private"]
TABLE = [["Trades"], [], HEADER, [7, "a,b", "0,5", datetime(2024, 3, 25, 14, 30), 1.234, True]]


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def changed(data, old, new):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as before, zipfile.ZipFile(saved, "w", 8) as after:
        assert any(old in before.read(name) for name in before.namelist())
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return saved.getvalue()


def test_cells_keep_their_types_and_a_line_is_a_row(read):
    [row] = read(changed(workbook(one=TABLE), b'ref="A1:F4"', b'ref="A1:A1"'))
    assert (*row[:5], row.private, row.line) == ("7", "a,b", 0.5, 1711377000, 1.234, True, 4)


def test_the_first_table_is_read_unless_a_sheet_is_named(read, refusal, caplog):
    data = workbook(Cover=[["Made by us"]], May=TABLE, June=[["c", "d", 1]])
    assert read(data)[0].rater == "7"
    assert "read only the sheet 'May', and not 'Cover', 'June'" in caplog.text
    assert read(data, sheet="june")[0].rater == "c"
    assert refusal(data, sheet="July").startswith("no sheet 'July' among ['Cover', 'May', 'June']")
    assert "leave out --sheet" in refusal("a,b,1\n", sheet="May")


def test_a_formula_without_a_value_is_logged(read, caplog):
    assert read(workbook(one=[HEADER, ["a", "b", 1, 5, "=1+1"]]))[0].value is None
    assert "formulas that no spreadsheet has worked out" in caplog.text


def test_without_the_extra_it_is_named(refusal, monkeypatch):
    data = workbook(one=TABLE)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install 'p2pnode[xlsx]'" in refusal(data)


def test_a_damaged_workbook_is_named(refusal):
    data = changed(workbook(one=TABLE), b"</sheetData>", b"")
    assert refusal(data).startswith("the workbook is damaged")


@pytest.mark.parametrize(
    ("old", "new", "start"),
    [
        (b"Trades", b"x" * 100_000, "it has over 64 KiB when unpacked"),
        (b'<row r="4"', b'<row r="999999999"', "it has over 1,000 lines"),
    ],
    ids=["size", "rows"],
)
def test_a_small_workbook_cannot_stand_for_a_huge_table(refusal, monkeypatch, old, new, start):
    monkeypatch.setattr("p2pnode.files.reader.RATINGS", RATINGS._replace(size=65_536, lines=1000))
    assert refusal(changed(workbook(one=TABLE), old, new)).startswith(start)
