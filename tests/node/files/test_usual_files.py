"""The layouts in which public data sets come, and files that are something else."""

import bz2
import json
import pickle

import pytest

EXPECTED = [("1", "10", 1, 978300760), ("2", "10", 0.5, 978302109)]
ROWS = "1,10,5,978300760\n2,10,3,978302109\n"
RECORDS = [
    {"rater": 1, "subject": 10, "score": 5, "time": 978300760},
    {"rater": 2, "subject": 10, "score": 3, "time": 978302109},
]
USUAL = {
    "spaces": ROWS.replace(",", " "),
    "aligned": "  " + ROWS.replace(",", "   ").replace("\n", " \r\n  "),
    "spaces and tabs": "1 10 5\t978300760\n2 10 3\t978302109\n",
    "spaces with a header": "source_id target_id weight time\n" + ROWS.replace(",", " "),
    "spaces with comments": "# rater subject score time\n#by me, in 2001\n"
    + ROWS.replace(",", " "),
    "colons": ROWS.replace(",", "::"),
    "konect": "% asym signed\n% 2 3 3\n" + ROWS.replace(",", " "),
    "konect with tabs": "% asym signed\n%\t2\t3\t3\n" + ROWS.replace(",", "\t"),
    "matrix market": "%%MatrixMarket matrix coordinate\n%\n2 10 2\n" + ROWS.replace(",", " "),
    "movielens": "userId,movieId,rating,timestamp\n" + ROWS,
    "a heading with a percent sign": "% paid,rater,subject,score,time\n0,"
    + ROWS.replace("\n2", "\n0,2"),
    "a comment with commas": "% made by a, b, and c\n" + ROWS,
    "end-of-file mark": ROWS + "\x1a",
    "json array": json.dumps(RECORDS),
    "indented json array": json.dumps(RECORDS, indent=2).encode("utf-16"),
    "json as from jq": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "amazon": json.dumps(RECORDS).replace("rater", "reviewerID").replace("subject", "asin"),
}


@pytest.mark.parametrize("content", USUAL.values(), ids=USUAL)
def test_a_usual_layout_is_read(read, content):
    assert [row[:4] for row in read(content, scale=(1, 5))] == EXPECTED


def test_a_long_array_is_read_across_windows_with_its_lines(read):
    records = [{"rater": "a", "subject": n, "score": 1, "note": "x" * 9000} for n in range(600)]
    rows = read(json.dumps(records, indent=1))
    assert [(row.subject, row.line) for row in rows] == [(str(n), 2 + 6 * n) for n in range(600)]
    assert len(read(json.dumps(records))) == 600


@pytest.mark.parametrize("first", ["a b 1", "2001:db8::1", "5% off", "%x", "% off"])
def test_spaces_colons_and_percent_signs_stay_in_the_names_of_a_csv(read, first):
    assert len(read(f"{first},b,1\nc,d,0\n")) == 2


def test_a_usual_heading_counts_only_where_one_is_lacking(read):
    assert read("user,subject,score\nx,b,1\n", default_rater="me")[0].rater == "me"
    assert read("user,subject,score,weight\nx,b,1,0\n")[0][:3] == ("x", "b", 1)


@pytest.mark.parametrize(
    "content", ["userId,movieId,rating\n7,7,1\n", "7::7::1\n", "% bip weighted\n7 7 1\n"]
)
def test_two_kinds_that_share_numbers_are_kept_apart_on_request(read, caplog, content):
    assert read(content, separate_ids=True)[0][:2] == ("rater:7", "7")
    assert "--separate-ids" not in caplog.text
    assert read(content)[0][:2] == ("7", "7")
    assert "--separate-ids" in caplog.text


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("b,a,1\n", {"rater": "2", "subject": "1"}),
        ("a b x 1\n", {"score": "4"}),
        ("1,x,b,a\n", {"rater": "4", "subject": "3", "score": "1"}),
        ("who,whom,what\nb,a,1\n", {"rater": "2", "subject": "1", "score": "3"}),
        ("rater,subject,score,new\na,b,0,1\n", {"score": "4"}),
        ("0,1,2\na,b,1\n", {"rater": "0", "subject": "1", "score": "2"}),
        ("rater,subject,2024\na,b,1\n", {"score": "2024"}),
    ],
)
def test_a_column_is_chosen_by_number(read, content, columns):
    assert [row[:3] for row in read(content, columns=columns)] == [("a", "b", 1)]


def test_a_rating_is_not_taken_for_the_headings_that_numbers_would_be(read):
    rows = read("1,2,3\n", columns={"rater": "2", "subject": "1", "score": "3"}, scale=(0, 3))
    assert rows[0][:3] == ("2", "1", 1)


@pytest.mark.parametrize("heading", ["Stars", "9", "0"])
def test_a_column_that_a_file_without_a_header_lacks_is_refused(refusal, heading):
    assert "a number from 1 to 3" in refusal("a,b,1\n", columns={"score": heading})


@pytest.mark.parametrize(
    "name", ["corner\u00a0shop", "corner\u202fshop", "\u202acorner shop\u200b"]
)
def test_odd_spaces_and_invisible_marks_do_not_split_a_name(read, name):
    [row] = read(f"rater,subject,score,topic,categories\n{name},{name},1,{name},{name}\n")
    assert {row.rater, row.subject, row.topic, *row.categories} == {"corner shop"}


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("Corner  Shop", "'corner shop' and 'Corner  Shop' look alike"),
        ("corner shop.", "look alike"),
        ("\x1b[1m", "control"),
    ],
)
def test_a_doubtful_name_is_kept_and_logged(read, caplog, name, warning):
    assert read(f"a,corner shop,1\na,{name},1\n")[1].subject == name
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("content", "start"),
    [
        ("1 2 1 978300760\n1 1 978300760\n", "line 2: '1 1 978300760' has too few cells"),
        ("Ratings for 2024\na,b,1\nc,d,1\n", "line 1: 'Ratings for 2024' is neither"),
        ("a::2001:db8::1::1\n", "line 1: 'a::2001:db8::1::1' is neither"),
        ("from,to,stars,weight\na,b,1,1\n", "line 1: 'stars' and 'weight' could both be the score"),
        ("a,b,1\na,#N/A,1\n", "line 2: '#N/A' is a spreadsheet's error"),
        (json.dumps(RECORDS)[:-1], "line 1: the JSON array is not closed"),
        ('[\n{"rater": "a",\n"score": }]', "line 3: bad JSON"),
        ('[["a", "b", 1]]', 'line 1: \'["a", "b", 1]]\' is not a JSON object'),
        ("[]", "the JSON array is empty"),
        (bz2.compress(ROWS.encode()), "this is a bzip2 archive"),
        (pickle.dumps(RECORDS, 4), "this is a Python pickle"),
        (b"SQLite format 3\0", "this is an SQLite database"),
        (b"\x89PNG\r\n\x1a\n", "this is an image"),
        ("<!DOCTYPE html>\n<p>Sign in, please, 1", "this is a web page"),
        ('<?xml version="1.0"?>\n<graphml>', "this is XML"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "this is a Git LFS pointer"),
        ("own:203.0.113.7-203.0.113.7\n", "this is a blocklist"),
    ],
)
def test_what_would_be_misread_is_refused(refusal, content, start):
    assert refusal(content, scale=(0, 5)).startswith(start)
