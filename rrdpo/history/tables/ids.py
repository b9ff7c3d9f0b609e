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
_LEADING_ZEROS = r"(^|\|)0+(\d)"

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


def id_form(ids: pl.Series) -> pl.Series:
    """What the spellings of one id share: it has no capitals, and 7 in place of 7.0.

    pandas writes all of a column's whole numbers with a point as soon as one is missing.
    """
    lower = ids.str.to_lowercase()
    if not lower.str.contains(".0", literal=True).any():
        return lower
    return lower.str.replace_all(r"\b(\d+)\.0(\||$)", "$1$2")


def look_up(ids: pl.Series, known: pl.Series, values: Ints) -> Ints:
    """Each id's value: as typed, or else by its `id_form` where that is unambiguous."""
    found = ids.replace_strict(known, values, default=MISSING).to_numpy(writable=True)
    if len(lost := np.flatnonzero(found == MISSING)):
        forms = id_form(known)
        clear = forms.is_unique()
        again = id_form(ids.gather(lost))
        again = again.replace_strict(forms.filter(clear), values[clear.to_numpy()], default=MISSING)
        found[lost] = again.to_numpy()
    return found


def warn_of_changed_zeros(source: str, ids: pl.Series, earlier: pl.Series) -> None:
    """Spreadsheets and pandas read 007 as 7, who is somebody else here. Ids may repeat."""
    if not any(each.str.contains(_LEADING_ZEROS).any() for each in (ids, earlier)):
        return
    now, then = (id_form(each.drop_nulls()) for each in (ids, earlier))
    new, gone = (
        own.filter(~own.hash().is_in(other.hash().implode()))  # Numbers are quicker to look up.
        .unique()
        .to_frame("id")
        .with_columns(bare=pl.col("id").str.replace_all(_LEADING_ZEROS, "$1$2"))
        for own, other in ((now, then), (then, now))
    )
    if len(pairs := new.join(gone, on="bare").drop("bare").unique("id").sort("id")):
        _log.warning(
            "%s: %s new ids are earlier ones but for their leading zeros, such as %s for %s. They "
            "count as other people, with no cool-down, limit, opt-out or place in the control "
            "group. If they are the same people, keep the ids as text (in pandas, dtype=str).",
            *(source, f"{len(pairs):,}", *map(quoted, pairs.row(0))),
        )


def _warn_of_rounded_ids(source: str, ids: pl.Series) -> None:
    """A spreadsheet saves a long number, such as a phone number, to six digits."""
    suspects = ids.filter(ids.str.contains("E+", literal=True))
    if len(rounded := suspects.filter(suspects.str.contains(_ROUNDED_NUMBER))):
        _log.warning(
            "%s: ids such as %s seem to have been rounded by a spreadsheet, which can merge "
            "people. Export the file again, with the ids formatted as text.",
            *(source, quoted(rounded[0])),
        )
