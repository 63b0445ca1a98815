import pytest

from p2pnode import InputError

MIDNIGHT = 1711324800  # 25 March 2024, UTC.
AFTERNOON = MIDNIGHT + 14.5 * 3600
MARCH_4, APRIL_3 = 1709510400, 1712102400


def table(*times):
    return "rater,subject,score,time\n" + "".join(f'a,b,1,"{time}"\n' for time in times)


@pytest.mark.parametrize(
    "text",
    [
        *("1711377000", "1711377000,0", "1711377000000", "1711377000000000000", "1.711377e9"),
        *("2024-03-25T14:30:00Z", "2024-03-25 14:30", "2024-03-25T20:00:00+05:30"),
        *("20240325T143000Z", "20240325143000", "2024-03-25 14:30:00 UTC", "2024/3/25 14:30"),
        *("25/03/2024 14:30", "3/25/2024, 2:30 PM", "25.03.24 14.30", "25. 3. 2024 14:30:00"),
        *("2024年3月25日 14:30", "25-Mar-2024 14:30", "March 25th, 2024 at 2:30\u202fpm"),
        *("Mon, 25 Mar 2024 10:30:00 -0400", "Mon Mar 25 2024 15:30:00 GMT+0100 (Central Time)"),
    ],
)
def test_one_moment_in_many_forms(read, text):
    assert read(table(text))[0].time == AFTERNOON


@pytest.mark.parametrize("text", ["2024-03-25", "20240325", "25/3/2024", "25 March 2024"])
def test_a_bare_date_is_midnight(read, text):
    assert read(table(text))[0].time == MIDNIGHT


@pytest.mark.parametrize(("later", "expected"), [("25/12/2024", APRIL_3), ("12/25/2024", MARCH_4)])
def test_a_later_row_settles_day_and_month(read, later, expected):
    assert read(table("03/04/2024", later))[0].time == expected


def test_an_open_order_needs_the_flag(read, refusal):
    content = table("01/01/2025", "03/04/2024")
    assert refusal(content) == (
        "line 3: date '03/04/2024' could be 2024-04-03 or 2024-03-04: "
        "give --date-order=dmy or --date-order=mdy"
    )
    assert read(content, date_order="dmy")[0].time == APRIL_3
    assert read(content, date_order="mdy")[0].time == MARCH_4


def test_a_short_year_may_come_first(read, refusal):
    assert "--date-order=ymd" in refusal(table("24/03/25"))
    assert read(table("24/03/25"), date_order="ymd")[0].time == MIDNIGHT


def test_dots_put_the_day_first(read):
    assert read(table("03.04.2024"))[0].time == APRIL_3


def test_a_column_keeps_to_one_order(refusal):
    assert refusal(table("25/03/2024", "03/25/2024")).startswith(
        "line 3: date '03/25/2024' is not in dmy order (line 2 has '25/03/2024')"
    )


def test_the_zone_applies_only_without_an_offset(read):
    content = table("2024-03-25 15:30", "2024-03-25T14:30Z")
    assert [row.time for row in read(content, time_zone="Europe/Berlin")] == [AFTERNOON] * 2
    assert [row.time for row in read(content, time_zone="+01:00")] == [AFTERNOON] * 2


def test_a_repeated_hour_is_logged(read, caplog):
    assert read(table("2024-10-27 02:30"), time_zone="Europe/Berlin")[0].time == 1729989000
    assert "clock change" in caplog.text


def test_a_zone_abbreviation_needs_the_flag(read, refusal):
    content = table("2024-03-25 09:30 CDT")
    assert "--time-zone" in refusal(content)
    assert read(content, time_zone="America/Chicago")[0].time == AFTERNOON


def test_what_may_be_a_day_number_needs_the_flag(read, refusal):
    content = table("45376.6041666667")
    assert "--time-unit=excel" in refusal(content)
    assert read(content, time_unit="excel")[0].time == AFTERNOON
    assert read(content, time_unit="seconds")[0].time == 45376.6041666667


def test_small_numbers_are_seconds_unless_told(read):
    assert [row.time for row in read(table(0, 45376))] == [0, 45376]
    assert read(table(1500), time_unit="milliseconds")[0].time == 1.5


@pytest.mark.parametrize(
    ("times", "expected", "warning"),
    [
        (["2024", "2025.0"], [1704067200, 1735689600], "start of a year"),
        (["2024", "2024-03-25"], [1704067200, MIDNIGHT], "start of a year"),
        (["2024", "1711377000"], [1704067200, AFTERNOON], "start of a year"),
        (["202403", "202404"], [1709251200, 1711929600], "start of a month"),
        (["20240325", "2024-03-25 14:30"], [MIDNIGHT, AFTERNOON], ""),
        (["25032024"], [25032024], "before 1974"),
        (["2024.5"], [2024.5], "before 1974"),
        (["7", "1500", "2024"], [7, 1500, 2024], ""),
        (["202", "2019", "2021"], [202, 2019, 2021], "line 2: time '202' is no date"),
        (["0", "45376"], [0, 45376], "time '0' is no date"),
        (["0", "20240325"], [0, 20240325], "time '0' is no date"),
        (["\u200e25/\u200e03/\u200e2024"], [MIDNIGHT], ""),
    ],
)
def test_a_small_number_is_not_silently_seconds(read, caplog, times, expected, warning):
    assert [row.time for row in read(table(*times))] == expected
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_the_unit_overrides_a_year_and_a_day_number_is_seen_among_dates(read, refusal):
    assert read(table(2024), time_unit="seconds")[0].time == 2024
    assert "--time-unit=excel" in refusal(table("2024-03-25", 45376))


@pytest.mark.parametrize(
    "text",
    ["14:30", "March 2024", "25 March", "31/02/2024", "2024-03-25 25:00", "soon", "03 04 2024"],
)
def test_a_partial_or_impossible_date_is_refused(refusal, text):
    assert refusal(table(text)).startswith(f"line 2: time '{text}' is not a whole, valid date")


@pytest.mark.parametrize("text", ["-5", "1969-12-31", "1e30"])
def test_a_time_out_of_range_is_refused(refusal, text):
    assert "is not between 1970 and 9999" in refusal(table(text))


def test_a_date_that_starts_with_four_figures_but_no_year_is_refused(read):
    with pytest.raises(InputError, match="not a whole, valid date"):
        read(table("0003-25-2024"))
