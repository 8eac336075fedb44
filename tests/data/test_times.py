import pytest

from polystart.problem.input_errors import InputError


def read(table, cells, header="x", **options):
    rows = "".join(f"{cell};1\n" for cell in cells.split("|"))
    return table(f"{header};y\n{rows}", **options).select(["x", "y"])


@pytest.mark.parametrize(
    ("cells", "days", "origin"),
    [
        ("2024-03-01|2024-02-28", [2, 0], "2024-02-28"),
        ("2024-01-30 06:00|NA|2024-01-31T18:00:00", [0, 1.5], "2024-01-30T06:00:00"),
        ("2024-01-30T00:00Z|2024-01-30T08:30-03:30", [0, 0.5], "2024-01-30"),
        ("20240130T000000|20240131T120000", [0, 1.5], "2024-01-30"),
        ("01.02.2024|02.02.2024", [0, 1], "2024-02-01"),
        ("01/02/2024|13/02/2024", [0, 12], "2024-02-01"),
        ("1/30/24 12:00 AM|2/1/24 12:00 PM", [0, 2.5], "2024-01-30"),
        ("31-Dec-99|1-Jan-00", [0, 1], "1999-12-31"),
        ("Jan 30, 2024|1. März 2024", [0, 31], "2024-01-30"),
        ("2024-01|2024-03", [0, 60], "2024-01-01"),
    ],
)
def test_dates_are_days_since_the_earliest(table, cells, days, origin):
    selection = read(table, cells)
    assert selection.columns["x"].tolist() == days
    assert selection.notice.endswith(f"days since {origin}")


@pytest.mark.parametrize(
    ("cells", "order", "days"),
    [
        ("01/02/2024|02/02/2024", "dmy", 1),
        ("01/02/2024|02/02/2024", "mdy", 31),
        ("20240131|20240201", "ymd", 1),
    ],
)
def test_the_order_of_a_date_can_be_given(table, cells, order, days):
    assert read(table, cells, date_order=order).columns["x"].tolist() == [0, days]


def test_integers_like_dates_stay_numbers_with_a_warning(table):
    selection = read(table, "20240131|20240201")
    assert selection.columns["x"].tolist() == [20240131, 20240201]
    assert "look like dates" in selection.notice


@pytest.mark.parametrize(
    ("header", "cells", "seconds"),
    [
        ("x", "0:04:22|25:00:00,5|-0:00:10", [262, 90_000.5, -10]),
        ("x", "4:22|1:30 PM", [15_720, 48_600]),
        ("x (min)", "4:22|5:00", [262, 300]),
        ("x", "59:59|1:00:00", [3599, 3600]),
        ("x", "23:50:00|00:10:00", [85_800, 87_000]),
        ("x", "0 days 00:05:00|1 days 00:00:00", [300, 86_400]),
    ],
)
def test_times_are_seconds(table, header, cells, seconds):
    selection = read(table, cells, header)
    assert selection.columns["x"].tolist() == seconds
    assert "as seconds" in selection.notice


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/02/2024|02/02/2024", "line 2.*--date-order"),
        ("13/01/2024|01/13/2024", "line 3.*another order"),
        ("2024-01-30|2024-02-30", "line 3.*not a date"),
        ("2024-01-30|5", "line 3.*not a date"),
        ("2024-01-30 10:00Z|2024-01-30 11:00", "line 3.*time zone"),
        ("0:04:22|262", "line 3.*not a time"),
    ],
)
def test_a_doubtful_time_is_an_error(table, cells, message):
    with pytest.raises(InputError, match=message):
        read(table, cells)
