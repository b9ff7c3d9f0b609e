"""States that are numbers, such as minutes listened, cut into named ranges."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from rrdpo.common.arrays import Ints
from rrdpo.common.text import find_name, parse_number
from rrdpo.history.tables.table import MISSING, Table

# A workbook's cell gives a length of time as the time of day on its day zero.
_DURATION = r"^(?:1899-12-31 )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$"


def cut_states(table: Table, column: str, names: Sequence[str], cuts: Sequence[float]) -> Ints:
    """Each row's index into `names`: 0 below the first cut, 1 from there to the next, and so on.

    A cell may also name its state, such as `died` among blood pressures.
    """
    if table[column].str.contains(":", literal=True).any():
        table = table.with_column(column, _in_seconds(table[column]))
    values, codes = table.distinct(column)
    named = np.full(len(values) + 1, MISSING, np.int32)
    for code in np.flatnonzero(values.cast(pl.Float64, strict=False).is_null()).tolist():
        if parse_number(values[code]) is None:
            match = find_name(values[code], names)
            named[code] = MISSING if match is None else match
    states = named[codes]
    numeric = states == MISSING
    numbers = (table if numeric.all() else table.take(numeric)).numbers(column)
    states[numeric] = np.where(np.isnan(numbers), MISSING, np.searchsorted(cuts, numbers, "right"))
    return states


def _in_seconds(cells: pl.Series) -> pl.Series:
    """A call log's 0:01:10 is 70. With two parts it could be hours or minutes, and is left."""
    parts = cells.str.extract_groups(_DURATION).struct.unnest()
    hours, minutes, seconds = (part.cast(pl.Float64) for part in parts)
    return (3600 * hours + 60 * minutes + seconds).cast(pl.String).fill_null(cells)
