from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from rrdpo.common.errors import InputError
from rrdpo.history.tables import Table
from rrdpo.history.timeline.times import Step, read_times

MOMENTS = [datetime(2024, 12, 2, 15, 30) + timedelta(weeks=week) for week in range(10)]


def times(cells, order=None):
    table = Table("f", pl.DataFrame({"t": cells}), np.arange(len(cells)) + 2)
    return read_times(table, "t", order).values


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%Y%m%d"],
        *["%d-%b-%y", "%B %d, %Y", "%A %dth of %B %Y", "%G-W%V", "%Y年%m月%d日"],
        *["%Y-%m-%dT%H:%M:%S.%f+05:30", "%m/%d/%Y %I:%M %p", "%d/%m/%Y, %H:%M:%S UTC"],
    ],
)
def test_spellings_of_dates(spelling):
    clock = 15.5 / 24 if "%M" in spelling else 0
    read = times([moment.strftime(spelling) for moment in MOMENTS])
    assert read == pytest.approx([moment.toordinal() + clock for moment in MOMENTS], abs=1e-6)


@pytest.mark.parametrize("cell", ["2025-04", "04/2025", "Apr-25", "avril 2025", "2025Q2", "202504"])
def test_a_period_stands_for_its_first_day(cell):
    assert (
        times([cell, "202505" if cell.isdigit() else "2025-05-01"])[0]
        == date(2025, 4, 1).toordinal()
    )


@pytest.mark.parametrize("cells", [["9", "10,0", "", "NA"], ["Week 9", "week10", "", "-"]])
def test_numbers_sort_as_numbers(cells):
    assert times([cell or None for cell in cells]) == pytest.approx(
        [9, 10, np.nan, np.nan], nan_ok=True
    )


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2025", "01/02/2025"], "row 3: .*1 February 2025 or 2 January 2025.*--dates dmy"),
        (["13/01/2025", "01/14/2025"], "rows 2, 3: .*mixes orders"),
        (["2025-02-28", "2025-02-30"], "row 3: '2025-02-30' .* is not a time"),
        (["1", "2", "soon"], "row 4: 'soon' .* not clearly a number"),
        (["week 1", "month 2"], "is not a time"),
    ],
)
def test_unclear_times_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        times(cells)


def test_weeks_written_after_their_year_follow_one_another():
    weeks = ["202551", "202552", "202601", "202652", "202653", "202701"]
    assert np.diff(times(weeks)).tolist() == [1, 1, 51, 1, 1]
    read = read_times(Table("f", pl.DataFrame({"t": weeks}), np.arange(6)), "t", None)
    assert [*map(read.show, read.values)] == weeks


@pytest.mark.parametrize(
    ("numbers", "warns"),
    [
        ([50, 51, 52, 1, 2], True),
        ([11, 12, 1, 2, 3], True),
        ([1, 2, 3, 30, 31], False),
        ([1, 4, 12, 26, 52], False),
        ([*range(1, 7), *range(8, 13)], False),
    ],
)
def test_numbers_that_may_run_over_new_year_draw_a_warning(numbers, warns, caplog):
    assert times([f"week {number}" for number in numbers]).tolist() == numbers
    assert ("New Year" in caplog.text) == warns


def test_the_order_can_be_stated():
    assert np.diff(times(["01/01/2025", "01/02/2025"], "dmy")) == [31]
    assert np.diff(times(["01/01/2025", "01/02/2025"], "mdy")) == [1]
    assert np.diff(times(["25-01-01", "25-01-08"], "ymd")) == [7]


@pytest.mark.parametrize(
    ("days", "step"),
    [
        ([date(2024, 1, 1) + timedelta(days=28 * n) for n in range(20)], "28 days"),
        ([date(2024, month, 1) - timedelta(days=1) for month in range(1, 13)], "1 month"),
        ([date(2024, month, 15) for month in (1, 4, 7, 10)], "3 months"),
        ([date(year, 1, 1) for year in range(2019, 2026)], "12 months"),
    ],
)
def test_calendar_steps_are_inferred(days, step):
    values = np.array([day.toordinal() for day in days], float)
    found = Step.commonest(values[:-1], values[1:], are_dates=True)
    assert (str(found), found.spans(values[:-1], values[1:]).all()) == (step, True)


def test_steps_as_typed():
    typed = {"7": "7 days", "2w": "14 days", "monthly": "1 month", "1 hour": "60 minutes"}
    assert {text: str(Step.parse(text, are_dates=True)) for text in typed} == typed
    for text, are_dates in [("1m", True), ("0", False), ("7d", False), ("soon", True)]:
        with pytest.raises(InputError, match="--step"):
            Step.parse(text, are_dates)
