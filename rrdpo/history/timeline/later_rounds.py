"""A deployment's rounds, placed after the history that its first plan came from.

The rounds alone say nothing of what the plan never tried, so a new fit needs both.
"""

import logging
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
from rrdpo.history.timeline.observations import Observations
from rrdpo.history.timeline.periods import period_starts
from rrdpo.history.timeline.times import Step, first_of_month

ROUND_COLUMN, ACTION_COLUMN = "round", "action"
RENAMED = "{} (rrdpo)"
"""What `rrdpo history` calls one of those columns if the user has another of that name."""

# By chance, a person's change of state recurs at a given earlier time in at most half the cases.
_LEAST_CHANGES, _REPEATED_SHARE = 20, 0.75
_LONGEST_DELAY = 8  # rounds by which a history may have been kept past the deployment's last

_log = logging.getLogger(__name__)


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


def warn_of_overlap(seen: Observations, in_rounds: Bools, last_round: int, source: str) -> None:
    """A programme's own records often run on through the rounds, which would then count twice.

    A history's times are no round numbers, so this looks for each person's first change of state
    in the rounds, the same number of rows earlier. `in_rounds` is for each of `seen`.
    """
    starts, ends = seen.state_changes()
    changes = starts[(ends == starts + 1) & in_rounds[starts]]
    changes = changes[np.unique(seen.person[changes], return_index=True)[1]]
    before, after = seen.state[:-1], seen.state[1:]
    for shift in range(2, last_round + _LONGEST_DELAY + 1):
        later = changes[changes >= shift]
        later = later[seen.person[later - shift] == seen.person[later]]
        later = later[~in_rounds[later - shift + 1]]
        repeated = (before[later - shift] == before[later]) & (after[later - shift] == after[later])
        if len(later) >= _LEAST_CHANGES and repeated.mean() >= _REPEATED_SHARE:
            _log.warning(
                "%s: the history's last %d times seem to repeat the plan's rounds, since %d of %d "
                "changes of state stand in both. Counted twice, they make the intervals too "
                "narrow. End the history before the rounds, or leave out --rounds.",
                *(source, shift, repeated.sum(), len(later)),
            )
            return
