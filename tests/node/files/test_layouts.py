import gzip

import pytest

from p2pnode.files import Row, read_ratings
from p2pnode_protocol.errors import InputError
from p2pnode_protocol.ratings import FIELDS
from tests.support import public_data

HEADER = "rater,subject,score,time\n"
BODY = "José,Zoë,0.25,1700000000\nZoë,bob,1,1700000060\n"
CLEAN = HEADER + BODY
EXPECTED = [("José", "Zoë", 0.25, 1700000000), ("Zoë", "bob", 1, 1700000060)]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
JSON_LINES = (
    '{"rater": "José", "subject": "Zoë", "score": 0.25, "time": 1700000000}\n\n// Later.\n'
    '{"Time": 1700000060000, "Score": "1", "subject": "bob", "rater": "Zo\\u00eb"}\n'
)
SAVED = {
    "clean": CLEAN,
    "headerless": BODY,
    "headerless with comments": f"# by rater, then time\n#\n{BODY}",
    "headerless with semicolons": BODY.replace(",", ";").replace(".", ","),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "json lines": JSON_LINES,
    "json lines in gzip and utf-16": gzip.compress(JSON_LINES.encode("utf-16")),
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace(",", " , "),
    "aliases": '"SOURCE", Target ,Rating,Time Stamp\n' + BODY,
    "title": "Ratings by rater, subject, score\nExported,2024\n,,,\n" + CLEAN,
    "comments": f"# rater, subject, score and time\n# a,b,1,2\n{HEADER}# checked\n{BODY}",
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "unsorted": HEADER + "".join(reversed(BODY.splitlines(keepends=True))),
    "row numbers": "#,time,score,subject,rater\n1,1700000000,.25,Zoë,José\n2,1700000060,1,bob,Zoë",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_ratings(read, content):
    assert [row[:4] for row in read(content)] == EXPECTED


EVERY_COLUMN = (
    "rater,subject,score,time,value,topic,categories,Aspect.Quality,measure cost,private\n"
    "6,203.0.113.7:80,4,9,181,file,music; film,2,7.5,TRUE\n"
    "6,6,1,9,,,,,,\n"
)
EVERY_KEY = (
    '{"rater": 6, "subject": "203.0.113.7:80", "score": 4, "time": 9, "value": 181,'
    ' "topic": "file", "categories": ["music", "film"], "aspects": {"quality": 2},'
    ' "measure.cost": 7.5, "private": true}\n'
)


def test_every_column_is_read_and_aspects_share_the_scale(read):
    full = ("file", ("music", "film"), {"quality": 0.25}, {"cost": 7.5}, True)
    assert read(EVERY_COLUMN, scale=(1, 5)) == [
        Row("6", "ip:203.0.113.7", 0.75, 9, 181, *full, 2),
        Row("6", "6", 0, 9, None, None, (), {}, {}, False, 3),
    ]


def test_a_row_has_every_field_of_a_rating_and_keeps_its_released_order():
    released = "rater subject score time value topic categories aspects measures private line"
    assert list(Row._fields) == released.split()
    assert all(hasattr(Row, field.name) for field in FIELDS)


def test_json_keys_may_first_appear_on_a_later_line(read):
    bare = '{"rater": 6, "subject": 6, "score": 1, "time": 9, "value": null, "aspects": null}\n'
    rows = read(bare * 2000 + EVERY_KEY, scale=(1, 5))[-2:]
    assert [row[:-1] for row in rows] == [
        row[:-1] for row in reversed(read(EVERY_COLUMN, scale=(1, 5)))
    ]


def test_file_order_holds_among_equal_times_and_without_times(read):
    assert [row.rater for row in read("z,b,1,5\ny,b,1,4\na,b,1,5\n")] == ["y", "z", "a"]
    assert [(row.rater, row.time) for row in read("z,b,1\na,b,1\n")] == [("z", None), ("a", None)]


def test_lines_count_empty_rows_and_breaks_inside_quotes(read):
    rows = read('Title\n\nrater,subject,score,note\na,b,1,"two\nlines"\n\nc,d,0,\n')
    assert [row.line for row in rows] == [4, 7]


@pytest.mark.parametrize("content", ["subject,score\nb,1", "b,1", "rater,subject,score\n,b,1"])
def test_a_default_rater_fills_in(read, content):
    assert read(content, default_rater="me")[0][:3] == ("me", "b", 1)


@pytest.mark.parametrize("first", ["source,target,1", "#channel,b,1", "6,2,1"])
def test_a_first_rating_is_not_taken_for_a_header_or_comment(read, first):
    assert [row.rater for row in read(f"{first}\nc,d,0\n")] == [first.split(",")[0], "c"]


def test_chosen_columns_displace_those_with_our_names(read):
    rows = read("From,subject,score,Stars\na,b,0,1\n", columns={"rater": "from", "score": "STARS"})
    assert rows[0][:3] == ("a", "b", 1)


def test_whatever_is_passed_over_is_logged(read, path, caplog):
    rows = read("Title\nsource,rater,subject,score,Notes\nweb,a,b,1,x\n# c,d,e,0,y\nweb,1.0,b,1\n")
    assert [row.rater for row in rows] == ["a", "1.0"]
    assert [message.removeprefix(str(path)) for message in caplog.messages] == [
        ": ignored columns: 'source', 'Notes'",
        ", line 1: skipped 1 line(s) of title or comment",
        ", line 4: skipped this comment and any later ones",
        ", line 5: a row is short of cells, so its last columns are empty",
        ": ids like 12.0 or 1.2E+11 are kept as text, so 12.0 and 12 are two ids",
    ]


def test_a_clean_file_logs_nothing(read, caplog):
    assert len(read(CLEAN)) == 2
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("content", "start"),
    [
        ("", "it is empty"),
        (HEADER, "it has a header but no ratings"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "the gzip data is cut short"),
        (b"PK\x03\x04\x14\x00", "this is a workbook"),
        (b"a,b,1\r\n\n\x00\x00\x00\rc,d,1,2,3,4,5,6", "line 3: '\\x00' is binary data"),
        ("a,b,NaN\nc,d,1\n", "line 1: 'a,b,NaN' is neither a header"),
        ("a,b\nc,d,1\n", "line 1: 'a,b' is neither a header"),
        ("a,b,1,\nc,d,1,5\n", "line 1: time is empty"),
        ("a,b,1,5\n" + CLEAN, "line 1: 'a,b,1,5' looks like a rating"),
        ("rater,subject,points\na,b,1\n", "line 1: no score column"),
        ("rater,subject,score,Score\na,b,1,0\n", "line 1: two columns are headed 'score'"),
        (CLEAN + "a,b,0,5,17\n", "line 4: 'a,b,0,5,17' has 5 cells for 4 columns"),
        (CLEAN + "a,b\n", "line 4: 'a,b' has too few cells"),
        (CLEAN + "Total,,1.25,\n", "line 4: subject is empty"),
        (HEADER + '"' + BODY, "line 2: the row cannot be split"),
        (CLEAN + "a,ip:nowhere,1,5\n", "line 4: bad subject 'ip:nowhere'"),
        ("rater,subject,score,private\na,b,1,maybe", "line 2: bad private 'maybe'"),
        ('{"rater": "a"} x', 'line 1: \'{"rater": "a"} x\' is not one JSON object'),
        ('{"rater": "a", "subject": "b", "score": true}', "line 1: 'score' is true"),
        ('{"score": 1, "score": 0}', "line 1: a key is repeated"),
    ],
)
def test_a_wrong_file_is_refused_with_the_line_and_cause(refusal, content, start):
    assert refusal(content).startswith(start)


@pytest.mark.parametrize("name", ["missing.csv", ".", "two\nlines"])
def test_an_unreadable_path_is_refused_in_one_line(tmp_path, name):
    with pytest.raises(InputError, match=r"\A.*cannot read it"):
        read_ratings(tmp_path / name)


def test_bitcoin_otc():
    rows = read_ratings(public_data("soc-sign-bitcoinotc.csv"), scale=(-10, 10))
    assert len(rows) == 35_592
    assert rows[0][:4] == ("6", "2", 0.7, 1289241911.72836)
    assert sum(row.score < 0.5 for row in rows) == 3563
