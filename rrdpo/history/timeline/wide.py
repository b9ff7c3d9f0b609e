"""Recognising a history that has a column for each time, where it should have a row."""

import re
from collections.abc import Sequence

from rrdpo.common.text import listed, printable
from rrdpo.history.settings import Reading
from rrdpo.history.tables.headers import header_form

_MONTH = r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# What tells the columns of one series apart: a number, a date, a month or a stage.
_WHEN = re.compile(
    rf"\d[\d\W]*|\b({_MONTH})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\b"
    r"|\b(baseline|follow ?up|pre|post|before|after)\b"
)


def wide_layout_message(source: str, header: Sequence[str], reading: Reading) -> str | None:
    """How to reshape the table, if it looks wide."""
    by_stem: dict[str, list[str]] = {}
    for column in header:
        stem, times = _WHEN.subn("", header_form(column))
        if times:
            by_stem.setdefault(stem.strip(" .-"), []).append(column)
    series = {stem: columns for stem, columns in by_stem.items() if len(columns) > 1}
    single = {*map(header_form, header)} - {header_form(c) for s in series.values() for c in s}
    time, state = header_form(reading.time), header_form(reading.state)
    if not series or time in single or (state in single and state not in series):
        return None
    if state in single:  # The first of its series, as in state, state.1, state.2.
        series[state].insert(0, reading.state)

    def named_like(name: str) -> list[str] | None:
        return next((c for stem, c in series.items() if header_form(name) in stem), None)

    states = named_like(reading.state) or max(series.values(), key=len)
    actions = named_like(reading.action) or next((c for c in series.values() if c != states), None)
    rows = [[*reading.id_columns, reading.time, reading.state, reading.action]]
    for at in range(2):
        action = f"<{actions[at]}>" if actions else "<what was done next>"
        rows.append(
            [*(f"<{c}>" for c in reading.id_columns), str(at + 1), f"<{states[at]}>", action]
        )
    layout = "\n".join("    " + ",".join(map(printable, row)) for row in rows)
    return (
        f"{source} seems to be wide: it has a column for each time ({listed(states, 3)}). A "
        "history has a row for each person and time, so each of its rows should become:\n"
        f"{layout}\n    ...\n"
        "Excel's Power Query does that with Unpivot Columns, and pandas with wide_to_long."
    )
