"""The time column as numbers, and which gaps in it are one step."""

import logging
from dataclasses import dataclass
from datetime import date
from string import ascii_lowercase

import numpy as np
import polars as pl

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import fold, parse_number, quoted
from rrdpo.history.tables import Table
from rrdpo.history.tables.dates import read_dates

# A number in any common spelling; one with a label, as in "week 3"; 20250331 or 202503; and a time
# of day at the end of a date, with any zone.
_NUMERIC = r"(?i)^[-+−]?([\d\s,']*\.?\d+\.?|[\d.]+,\d+)(e[-+]?\d+)?$"
_LABELLED = r"^(\D*?)\s*(\d+)\s*(\D*)$"
_COMPACT_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?$"
_COMPACT_WEEK = r"^(19|20)\d\d([0-4]\d|5[0-3])$"  # 202514
_CLOCK = (
    r"(?i)(?:t|,?\s+)(?:at )?([01]?\d|2[0-3]):([0-5]\d)(?::([0-6]\d)(?:[.,]\d+)?)?"
    r"\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?\s*(?:[-+]\d\d:?(?:\d\d)?)?$"
)
_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_MONTH_DAYS = 30.44
_MONTH_SLACK = 5  # days: months differ in length, and a visit moves past a weekend
_EPOCH, _YEAR_1990, _YEAR_2100 = (date(year, 1, 1).toordinal() for year in (1970, 1990, 2100))
# A spreadsheet's days, and Unix time in seconds and milliseconds: the origin, and units in a day.
_DATE_COUNTS = ((date(1899, 12, 30).toordinal(), 1), (_EPOCH, 86_400), (_EPOCH, 86_400_000))
_LAST_IN_A_YEAR = {12: "months", 52: "weeks", 53: "weeks"}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class YearWeeks:
    """Counts on through New Year, for weeks that are written as 202452 and 202501.

    A year has a 53rd week only if it was seen, since calendars differ on which years have one.
    """

    first_year: int
    long_years: Floats

    @classmethod
    def of(cls, written: Floats) -> "YearWeeks":
        return cls(int(written.min() // 100), np.unique(written[written % 100 == 53] // 100))

    def counted(self, written: Floats) -> Floats:
        years, weeks = np.divmod(written, 100)
        return np.asarray(
            52 * (years - self.first_year) + self.long_years.searchsorted(years) + weeks
        )

    def written(self, count: float) -> float:
        year = self.first_year
        while count > (length := 52 + (year in self.long_years)):
            year, count = year + 1, count - length
        return 100 * year + count


@dataclass(frozen=True)
class Times:
    """The time of each row of a table."""

    values: Floats  # NaN where missing; days for dates, with the time of day as a fraction
    are_dates: bool
    weeks: YearWeeks | None = None

    def show(self, value: float) -> str:
        value = self.weeks.written(value) if self.weeks else value
        return str(date.fromordinal(int(value))) if self.are_dates else f"{value:.12g}"


@dataclass(frozen=True)
class Step:
    """So many days, calendar months, or units of a column of numbers."""

    size: float
    unit: str = ""  # "", "day" or "month"
    slack: float = 1e-6  # the share of a step by which a gap may differ; by default, rounding error

    def __str__(self) -> str:
        size, unit = self.size, self.unit
        if unit == "day" and size < 1:
            size, unit = round(size * 1440, 1), "minute"
        return f"{size:.12g} {unit}{'s' * (bool(unit) and size != 1)}".strip()

    @property
    def length(self) -> float:
        """In the units of `Times.values`."""
        return self.size * (_MONTH_DAYS if self.unit == "month" else 1)

    def spans(self, before: Floats, after: Floats) -> Bools:
        """Which pairs of times are this one step apart."""
        gaps = after - before
        if self.unit != "month":
            return np.abs(gaps - self.size) <= 1e-8 + self.slack * self.size
        near = np.abs(gaps - self.length) <= _MONTH_SLACK
        return np.asarray(near & (_month_of(after) - _month_of(before) == self.size))

    @classmethod
    def parse(cls, text: str, are_dates: bool) -> "Step":
        """From the text of --step: a number, and for dates any beginning of a unit's name."""
        amount = fold(text).rstrip(ascii_lowercase)
        size, word = parse_number(amount or "1"), fold(text).removeprefix(amount)
        stem = word.replace("daily", "day").removesuffix("ly").removesuffix("s") if word else "day"
        units = [unit for unit in (*_DAYS, *_MONTHS) if unit.startswith(stem)]
        if size is None or size <= 0 or len(units) != 1:
            raise InputError(
                f"--step: {quoted(text)} is not a length of time. Give a number, or for dates "
                "something like 7d, '2 weeks' or '1 month'."
            )
        if not are_dates:
            if word:
                raise InputError("--step: the times are numbers, not dates. Give a bare number.")
            return cls(size)
        unit = units[0]
        if unit in _MONTHS:
            return cls(size * _MONTHS[unit], "month")
        days = size * _DAYS[unit]
        # Decisions within a day are never on the minute, so a gap counts as its nearest multiple.
        return cls(days, "day", slack=0.499) if days < 1 else cls(days, "day")

    @classmethod
    def commonest(cls, before: Floats, after: Floats, are_dates: bool) -> "Step":
        """The step that the most pairs span; of two equally common, the shorter."""
        gaps, counts = np.unique((after - before).round(8), return_counts=True)
        steps = [cls(float(gaps[counts.argmax()]), "day" if are_dates else "")]
        if are_dates and (months := round(steps[0].size / _MONTH_DAYS)):
            # On a tie, whole weeks stay weeks: visits 28 days apart also fall in successive months.
            steps.insert(int(steps[0].size % 7 == 0), cls(months, "month"))
        return max(steps, key=lambda step: int(step.spans(before, after).sum()))


def read_times(table: Table, column: str, order: str | None, *, calendar: bool = False) -> Times:
    """Numbers, numbers with one label (``week 3``), or dates. Each spelling is parsed once.

    Where a `calendar` is needed, numbers that programs store dates as are read as those dates.
    """
    distinct, codes = table.distinct_rows(column)
    cells = distinct[column]
    numeric = cells.str.contains(_NUMERIC) & (not cells.str.contains(_COMPACT_DATE).all())
    # The majority decides, so that an error names the odd cell and not all the others.
    if numeric.sum() * 2 >= len(cells):
        values, are_dates = distinct.numbers(column), False
        if calendar and (stored := _stored_dates(values)) is not None:
            values, are_dates = stored, True
        elif len(cells) and cells.str.contains(_COMPACT_WEEK).all():
            weeks = YearWeeks.of(values)
            return Times(np.append(weeks.counted(values), np.nan)[codes], False, weeks)
    elif (labelled := _labelled_numbers(cells)) is not None:
        values, are_dates = labelled, False
    else:
        dates = Table(table.source, cells.str.replace(_CLOCK, "").to_frame(column), distinct.rows)
        days, day_of = dates.distinct_rows(column)
        values, are_dates = np.append(read_dates(days, column, order), np.nan)[day_of], True
        values += _time_of_day(cells)
    if not are_dates:
        _warn_of_new_year(table.source, column, np.unique(values))
    return Times(np.append(values, np.nan)[codes], are_dates)


def _warn_of_new_year(source: str, column: str, times: Floats) -> None:
    """For sorted `times` such as 1 to 7 and 48 to 52, whose true order the numbers do not show."""
    jumps = np.flatnonzero(np.diff(times) != 1)
    if len(jumps) != 1 or times[0] != 1 or times[-1] not in _LAST_IN_A_YEAR:
        return
    if (resumed := times[jumps[0] + 1]) - (paused := times[jumps[0]]) > 2:
        _log.warning(
            "%s: column %s jumps from %d to %d, and the history is taken to end at %d. If these "
            "are %s that run over New Year, give the year too, as in 2025-W01 or 2025-01. "
            "Otherwise cool-downs and present states go by the wrong rows.",
            *(source, quoted(column), paused, resumed, times[-1], _LAST_IN_A_YEAR[times[-1]]),
        )


def _stored_dates(numbers: Floats) -> Floats | None:
    """The days, if the numbers count from a known origin and all lie between 1990 and 2100."""
    for origin, in_a_day in _DATE_COUNTS:
        days = origin + numbers / in_a_day
        if len(days) and _YEAR_1990 <= days.min() <= days.max() < _YEAR_2100:
            return days
    return None


def _labelled_numbers(cells: pl.Series) -> Floats | None:
    parts = cells.str.to_lowercase().str.extract_groups(_LABELLED).struct.unnest()
    labels = (parts["1"] + parts["3"]).str.replace_all(r"[\W_]", "").unique()
    if labels.null_count() or (labels != "").sum() != 1:
        return None
    return parts["2"].cast(pl.Float64, strict=False).to_numpy()


def _time_of_day(cells: pl.Series) -> Floats:
    """As a share of the day, on the local clock."""
    parts = cells.str.extract_groups(_CLOCK).struct.unnest()
    hour, minute, second = (parts[part].cast(pl.Float64).fill_null(0).to_numpy() for part in "123")
    half = parts["4"].str.to_lowercase().fill_null("")
    hour = np.where((half == "").to_numpy(), hour, hour % 12 + 12 * (half == "p").to_numpy())
    return np.asarray((hour * 3600 + minute * 60 + np.minimum(second, 59)) / 86400)


def first_of_month(days: Floats) -> Floats:
    months = _month_of(days).astype("datetime64[M]")
    return np.asarray(months.astype("datetime64[D]").astype(float) + _EPOCH)


def _month_of(days: Floats) -> Ints:
    return (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
