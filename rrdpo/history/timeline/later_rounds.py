"""A deployment's rounds, placed after the history that its first plan came from.

The rounds alone say nothing of what the plan never tried, so a new fit needs both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.history.settings import Reading
from rrdpo.history.tables import Table
from rrdpo.history.tables.headers import MissingColumnError, missing_column
from rrdpo.history.tables.ids import warn_of_changed_zeros
from rrdpo.history.tables.reading import OtherColumns, TableSource, read_table
from rrdpo.history.timeline.periods import period_starts
from rrdpo.history.timeline.times import Step, first_of_month

ROUND_COLUMN, ACTION_COLUMN = "round", "action"
RENAMED = "{} (rrdpo)"
"""What `rrdpo history` calls one of those columns if the user has another of that name."""


@dataclass(frozen=True)
class LaterRounds:
    """The last rows of a table, which have a round's number in place of a time."""

    numbers: Floats

    def rows_among(self, table: Table) -> Bools:
        return np.arange(len(table)) >= len(table) - len(self.numbers)

    def times(self, last: float, step: Step | None, period: str | None) -> Floats:
        """Round 1 is one step after the time `last`."""
        step = step or Step(1)
        if period:
            last = float(period_starts(np.array([last]), period)[0])
        if step.unit != "month":
            return last + self.numbers * step.size
        first = first_of_month(np.array([last]))
        months = first_of_month(first + 15 + self.numbers * step.length)
        return np.asarray(months + min(last - first[0], 27))  # Every month has 28 days.


def with_rounds(
    table: Table, others: OtherColumns, rounds: TableSource, reading: Reading
) -> tuple[Table, OtherColumns, LaterRounds]:
    """`table` with the rounds' rows below it. Either may lack a column of yes or no."""
    number, action = RENAMED.format(ROUND_COLUMN), RENAMED.format(ACTION_COLUMN)
    shared = [*reading.groups, *reading.features, *reading.availability.columns]
    try:
        later = read_table(
            rounds,
            [*reading.id_columns, reading.state, number, action],
            shared,
            stand_ins={number: ROUND_COLUMN, action: ACTION_COLUMN},
        )
    except MissingColumnError as error:
        raise InputError(f"--rounds takes what `rrdpo history` writes, but {error}") from error
    numbers = later.numbers(number)
    if not len(later):
        raise InputError(f"--rounds: {later.source} has no rows.")
    if (odd := ~(numbers >= 1) | (numbers % 1 != 0)).any():
        raise later.error(odd, "a round's number must be a whole number, 1 or more.")
    reading.availability.warn_of_opt_outs(later)
    for column in reading.id_columns:
        warn_of_changed_zeros(later.source, later[column], table[column])
    parts = [table.frame, later.frame.drop(number).rename({action: reading.action})]
    for column in reading.availability.columns:
        if column not in table and column not in later:
            raise missing_column(table.source, column, table.header)
        served = pl.lit("yes" if column in reading.availability.available else "no").alias(column)
        parts = [part if column in part.columns else part.with_columns(served) for part in parts]
    last_row = int(table.rows.max(initial=0))
    whole = replace(
        table,
        source=f"{table.source} (with the rounds from row {last_row + 1:,})",
        frame=pl.concat(parts, how="diagonal"),
        rows=np.append(table.rows, last_row + 1 + np.arange(len(later))),
    )

    def others_or_blank(rows: Ints, besides: Sequence[str]) -> dict[str, pl.Series]:
        columns = others(rows.clip(max=last_row), besides)
        return {name: each.set(pl.Series(rows > last_row), None) for name, each in columns.items()}

    return whole, others_or_blank, LaterRounds(numbers)
