"""Whatever a node can record, the reader gives back from its export."""

import io

from hypothesis import given, reject
from hypothesis import strategies as st

from p2pnode.cli.writing import csv_writer
from p2pnode.files import Row, read_ratings
from p2pnode.files.writer import json_line, table_rows
from p2pnode_protocol.errors import InputError
from p2pnode_protocol.rating_fields import check_rating
from tests.support import identity

RATER = identity("alice").id
TEXT = st.text(
    st.sampled_from(" \t\r\n\0\x1a\x1f\"',;|:#%=-[{\\.aA1\u00a0\ufeff\u2028é"),
    min_size=1,
    max_size=5,
).filter(str.strip)
SCORE, AMOUNT = st.floats(0, 1), st.floats(0, allow_infinity=False) | st.just(1.234)
RATINGS = st.fixed_dictionaries(
    {"subject": TEXT, "score": SCORE, "time": st.integers(0, 250 * 10**9) | st.floats(1e8, 9e9)},
    optional={
        "value": AMOUNT,
        "topic": TEXT,
        "categories": st.lists(TEXT, max_size=2),
        "aspects": st.dictionaries(TEXT, SCORE, max_size=2),
        "measures": st.dictionaries(TEXT, AMOUNT, max_size=2),
        "private": st.booleans(),
    },
)


@given(fields=st.lists(RATINGS, min_size=1, max_size=3), separator=st.sampled_from([",", "\t", ""]))
def test_an_export_reads_back(tmp_path_factory, fields, separator):
    try:
        ratings = sorted((check_rating(**one) for one in fields), key=lambda rating: rating.time)
    except InputError:
        reject()
    text, path = io.StringIO(), tmp_path_factory.getbasetemp() / "export"
    if separator:
        list(map(csv_writer(text, separator), table_rows(RATER, ratings)))
    else:
        text.writelines(f"{json_line(RATER, rating)}\n" for rating in ratings)
    path.write_bytes(text.getvalue().encode())
    assert [row._replace(line=0) for row in read_ratings(path)] == [
        Row.of(RATER, rating) for rating in ratings
    ]
