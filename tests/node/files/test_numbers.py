import pytest


def table(values, separator=",", score="1"):
    rows = [("rater", "subject", "score", "value"), *(("a", "b", score, v) for v in values)]
    return "".join(separator.join(f'"{cell}"' for cell in row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("values", "separator", "expected"),
    [
        (["1.234"], ",", [1.234]),
        (["1,234"], ";", [1.234]),
        (["1,234", "7", "0.5"], ",", [1234, 7, 0.5]),
        (["1,234", "0,5"], ",", [1.234, 0.5]),
        (["1.234", "1.234,5"], ";", [1234, 1234.5]),
        (["1\u00a0234,5", "1e3"], ";", [1234.5, 1000]),
        (["1,234,567", "12,34,567", "1'234.5"], "\t", [1234567, 1234567, 1234.5]),
        (["\uff11\uff0e\uff15"], ",", [1.5]),
    ],
)
def test_numbers_as_they_are_typed(read, values, separator, expected):
    assert [row.value for row in read(table(values, separator))] == expected


def test_another_column_settles_the_mark(read):
    assert read(table(["1.234"], ";", score="0,5"))[0].value == 1234


@pytest.mark.parametrize(
    ("value", "separator", "point", "comma"),
    [("1,234", ",", 1234, 1.234), ("1.234", ";", 1.234, 1234)],
)
def test_an_open_mark_needs_the_flag(read, refusal, value, separator, point, comma):
    content = table([value], separator)
    assert refusal(content) == (
        f"line 2: value '{value}' could be {point} or {comma}: "
        "give --decimal=point or --decimal=comma"
    )
    assert read(content, decimal="point")[0].value == point
    assert read(content, decimal="comma")[0].value == comma


def test_a_column_keeps_to_one_mark(refusal):
    assert refusal(table(["0.5", "0,5"])).startswith("line 3: value '0,5' does not fit")


@pytest.mark.parametrize("value", ["NaN", "inf", "1e999", "n/a", "1_0", "1,2,3", "2²", "9" * 400])
def test_only_finite_numbers_are_taken(refusal, value):
    message = refusal(table(["0.5", value]))
    assert message.startswith("line 3: value ")
    assert "is not a finite number" in message


def test_a_negative_value_is_refused(refusal):
    assert refusal(table(["-3"])).startswith("line 2: value '-3' is negative")


def test_scores_off_the_scale_name_the_whole_range(read, refusal):
    content = "a,b,1\na,b,4\na,b,-10\na,b,10\n"
    assert refusal(content) == (
        "line 2: score '4' is off the scale 0 to 1, and the file's scores run from -10 to 10: "
        "give their scale with --scale=LO:HI, like --scale=-10:10"
    )
    assert [row.score for row in read(content, scale=(-10, 10))] == [0.55, 0.7, 0, 1]


def test_an_aspect_off_the_scale_is_named(refusal):
    message = refusal("rater,subject,score,aspect.speed\na,b,1,5\n")
    assert message.startswith("line 2: aspect.speed '5' is off the scale")
