"""People's ids: joining them from several columns, and finding them again."""

import logging
from collections.abc import Sequence

import numpy as np
import polars as pl

from rrdpo.common.arrays import Ints
from rrdpo.common.text import quoted
from rrdpo.history.tables.table import MISSING, Table, is_missing

# A spreadsheet would take 1/2 or 1-2 for a date, and 1:2 for a time.
ID_SEPARATOR = "|"
_ROUNDED_NUMBER = r"^\d([.,]\d+)?E\+\d\d$"

_log = logging.getLogger(__name__)


def id_column(columns: Sequence[str]) -> str:
    """The name under which a table holds the whole id."""
    return ID_SEPARATOR.join(columns)


def with_ids(table: Table, columns: Sequence[str]) -> Table:
    """The table with the column `id_column(columns)`, which is blank where any part is missing."""
    for column in columns:
        _warn_of_rounded_ids(table.source, table[column])
    if len(columns) == 1:
        return table
    # Escaping keeps ("a|b", "c") apart from ("a", "b|c").
    parts = [table[column].str.replace_all(r"[\\|]", r"\$0") for column in columns]
    joined = pl.select(pl.concat_str(parts, separator=ID_SEPARATOR)).to_series()
    lacking = np.any([is_missing(part) for part in parts], axis=0)
    return table.with_column(id_column(columns), joined.set(pl.Series(lacking), None))


def look_up(ids: pl.Series, known: pl.Series, values: Ints) -> Ints:
    """Each id's value: as typed, or else in another letter case where that is unambiguous."""
    found = ids.replace_strict(known, values, default=MISSING).to_numpy(writable=True)
    if len(lost := np.flatnonzero(found == MISSING)):
        lower = known.str.to_lowercase()
        clear = lower.is_unique()
        again = ids.gather(lost).str.to_lowercase()
        again = again.replace_strict(lower.filter(clear), values[clear.to_numpy()], default=MISSING)
        found[lost] = again.to_numpy()
    return found


def _warn_of_rounded_ids(source: str, ids: pl.Series) -> None:
    """A spreadsheet saves a long number, such as a phone number, to six digits."""
    suspects = ids.filter(ids.str.contains("E+", literal=True))
    if len(rounded := suspects.filter(suspects.str.contains(_ROUNDED_NUMBER))):
        _log.warning(
            "%s: ids such as %s seem to have been rounded by a spreadsheet, which can merge "
            "people. Export the file again, with the ids formatted as text.",
            *(source, quoted(rounded[0])),
        )
