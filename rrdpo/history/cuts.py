"""States that are numbers, such as minutes listened, cut into named ranges."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from rrdpo.common.arrays import Ints
from rrdpo.common.text import find_name, parse_number
from rrdpo.history.tables import MISSING, Table


def cut_states(table: Table, column: str, names: Sequence[str], cuts: Sequence[float]) -> Ints:
    """Each row's index into `names`: 0 below the first cut, 1 from there to the next, and so on.

    A cell may also name its state, such as `died` among blood pressures.
    """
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
