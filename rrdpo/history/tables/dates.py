"""Dates as people spell them. Whether the day or the month comes first is never guessed."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from rrdpo.common.arrays import Ints
from rrdpo.common.text import fold, quoted
from rrdpo.history.tables.table import Table

ORDERS = ("dmy", "mdy", "ymd")

# English, German, French, Spanish, Portuguese, Italian and Dutch. A word may be cut short.
_MONTHS = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar février febrero fevereiro febbraio februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre",
)
# Words that may stand in a date and say nothing of it.
_FILLER = re.compile(r"st|nd|rd|th|of|de|[年月日년월일]|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_WEEK = re.compile(r"(\d{4})[-/ ]?(?:w|wk|week) ?(\d\d?)(?:-([1-7]))?")
_SPAN = re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d")  # as pandas writes a week
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_INVALID = -1


def read_dates(table: Table, column: str, order: str | None) -> Ints:
    """Day numbers (`date.toordinal`) of a column with no blanks and no times of day.

    With no `order`, every order is tried, and those that read all of the column must agree.
    """
    texts = table[column].to_list()
    readings = {each: _days(texts, each) for each in ([order] if order else ORDERS)}
    unreadable = np.all([days == _INVALID for days in readings.values()], axis=0)
    if unreadable.any():
        raise table.error(
            unreadable,
            f"{quoted(texts[unreadable.argmax()])} in column {quoted(column)} is not a time"
            f"{f' in the order {order}' if order else ''}. Give every time as a number, or every "
            "time as a date such as 2025-03-31.",
        )
    valid = {each: days for each, days in readings.items() if (days != _INVALID).all()}
    if not valid:
        clash = np.array([(readings[each] == _INVALID).argmax() for each in ("dmy", "mdy")])
        raise table.error(
            clash,
            f"column {quoted(column)} mixes orders of day and month: {quoted(texts[clash[0]])} and "
            f"{quoted(texts[clash[1]])}. Write every date one way.",
        )
    # Read with the year first, 03/04/25 and its like spread over decades.
    if "ymd" in valid and any(np.ptp(days) < np.ptp(valid["ymd"]) for days in valid.values()):
        del valid["ymd"]
    first, *others = valid.values()
    for other in others:
        if (differ := other != first).any():
            at = differ.argmax()
            one, two = (date.fromordinal(days[at]) for days in (first, other))
            raise table.error(
                differ,
                f"{quoted(texts[at])} in column {quoted(column)} could be {one.day} {one:%B %Y} or "
                f"{two.day} {two:%B %Y}: nothing shows whether the day or the month is first. "
                "Write the year first, or tell `fit` which with "
                f"{' or '.join(f'--dates {each}' for each in valid)}.",
            )
    return first


def _days(texts: Sequence[str], order: str) -> Ints:
    days = np.full(len(texts), _INVALID)
    for index, text in enumerate(texts):
        try:
            days[index] = _date(fold(text), order).toordinal()
        except (ValueError, OverflowError):
            continue
    return days


def _date(text: str, order: str) -> date:
    """A week, a month or a quarter stands for its first day. Raises ValueError."""
    if span := _SPAN.fullmatch(text):
        return date.fromisoformat(span[1])
    if week := _WEEK.fullmatch(text):
        return date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
    if quarter := _QUARTER.fullmatch(text):
        return date(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]) - 2, 1)
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        return date(int(compact[1]), int(compact[2]), int(compact[3] or 1))
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    match [_month(word) for word in words], numbers:
        case [], [year, month, day] if len(year) == 4 or order == "ymd":
            return date(_year(year), int(month), int(day))
        case [], [one, two, year]:
            day, month = (one, two) if order == "dmy" else (two, one)
            return date(_year(year), int(month), int(day))
        case [], [one, two] if 4 in (len(one), len(two)):
            month, year = sorted(numbers, key=len)
            return date(int(year), int(month), 1)
        case [named], [one, two]:
            day, year = (two, one) if len(one) == 4 else (one, two)
            return date(_year(year), named, int(day))
        # Excel shows a month as Mar-25.
        case [named], [year] if len(year) == 4 or text.endswith(f"-{year}"):
            return date(_year(year), named, 1)
    raise ValueError(text)


def _month(word: str) -> int:
    found = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    if len(word) < 3 or len(found) != 1:
        raise ValueError(word)
    return found[0]


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    year = int(digits)
    # The POSIX convention for two digits.
    return year if len(digits) == 4 else year + (2000 if year < 69 else 1900)
