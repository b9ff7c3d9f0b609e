"""The one reader of users' tables. Every cell is text, and every row keeps its number."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, fold, parse_number, quoted, read_bytes
from rrdpo.history.formats import Wanted, name_rows, read_columns

MISSING = -1
# `none` is not here: it is the commonest name for the free action.
_MISSING_WORDS = ("na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "\\n", "missing")
_MISSING_MARKS = ("-", "--", "–", "—", "?", ".")
_PADDING = " \t\n\xa0\u202f\u2007\u2009\u3000\u200b\u200e\u200f\ufeff"
_ROUNDED_NUMBER = r"^\d([.,]\d+)?E\+\d\d$"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    """Columns go by the names that they were asked for. A blank cell is null."""

    source: str
    frame: pl.DataFrame
    rows: Ints  # as a spreadsheet numbers them

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def __getitem__(self, column: str) -> pl.Series:
        # polars would read some names as patterns.
        return self.frame.get_column(column).alias("cell")

    def take(self, which: Array) -> "Table":
        """Some rows, by a mask or by positions."""
        positions = np.flatnonzero(which) if which.dtype == bool else which
        return Table(self.source, self.frame[positions], self.rows[positions])

    def place(self, which: Array) -> str:
        return name_rows(np.sort(self.rows[which]))

    def error(self, which: Array, message: str) -> InputError:
        """An error about some rows, by a mask or by positions."""
        return InputError(f"{self.source}, {self.place(which)}: {message}")

    def distinct(self, column: str) -> tuple[pl.Series, Ints]:
        """The column's values in sorted order, and each row's index into them (or `MISSING`)."""
        values = self[column].drop_nulls().unique().sort()
        codes = self[column].cast(pl.Enum(values)).to_physical().cast(pl.Int32)
        return values, codes.fill_null(MISSING).to_numpy(writable=True)

    def missing(self, column: str) -> Bools:
        return is_missing(self[column])

    def choose(self, column: str, names: Sequence[str], what: str = "state", how: str = "") -> Ints:
        """Each row's index into `names`, or `MISSING`. `how` tells the user how to add a name."""
        values, codes = self.distinct(column)
        exact = {name: index for index, name in enumerate(names)}
        folded: dict[str, int | None] = {}
        for index, form in enumerate(map(fold, names)):
            folded[form] = None if form in folded else index
        found = np.full(len(values) + 1, MISSING, np.int32)
        for code, (value, absent) in enumerate(zip(values, is_missing(values), strict=True)):
            match = exact.get(value, folded.get(fold(value)))
            match = find_name(value, names) if match is None else match
            if match is not None:
                found[code] = match
            elif not absent:
                raise self.error(
                    codes == code,
                    f"unknown {what} {quoted(value)} in column {quoted(column)}. "
                    f"{closest(value, names)} {how}".strip(),
                )
        return found[codes]

    def numbers(self, column: str) -> Floats:
        """NaN where a value is missing."""
        cells = self[column]
        numbers = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
        others = np.flatnonzero(~np.isfinite(numbers) & ~self.missing(column))
        commas = cells.str.contains(r"^[-+]?(0,\d+|\d+,(\d\d?|\d{4,}))$").any()
        for position, cell in zip(others, cells.gather(others), strict=True):
            # Other cells can show that the comma in 1,234 is a decimal one.
            number = parse_number(cell)
            if number is None and commas:
                number = parse_number(cell.replace(",", "."))
            if number is None:
                raise self.error(
                    (cells == cell).fill_null(False).to_numpy(),
                    f"{quoted(cell)} in column {quoted(column)} is not clearly a number. "
                    "Write it with a decimal point and no other marks.",
                )
            numbers[position] = number
        return numbers


def is_missing(cells: pl.Series) -> Bools:
    """Blank, or one of the usual ways to write "no value"."""
    marked = cells.str.to_lowercase().is_in([*_MISSING_WORDS, *_MISSING_MARKS])
    return marked.fill_null(True).to_numpy()


def warn_of_rounded_ids(source: str, ids: pl.Series) -> None:
    """A spreadsheet saves a long number, such as a phone number, to six digits."""
    if len(rounded := ids.filter(ids.str.contains(_ROUNDED_NUMBER))):
        _log.warning(
            "%s: ids such as %s seem to have been rounded by a spreadsheet, which can merge "
            "people. Export the file again, with the ids formatted as text.",
            *(source, quoted(rounded[0])),
        )


def _composed(cells: pl.Series) -> pl.Series:
    """One spelling for each accented letter: some systems store the accent apart."""
    is_ascii = cells.str.len_bytes().sum() == cells.str.len_chars().sum()
    return cells if is_ascii else cells.str.normalize("NFC")


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str],
    optional: Sequence[str] = (),
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Some columns of a CSV, TSV, Excel or Parquet file, wherever its header stands.

    Rows that are blank in all these columns are skipped, and so are repeats of the header.
    """
    source = os.fspath(path)
    wanted = Wanted(source, tuple(dict.fromkeys(columns)), optional)
    frame, first_row = read_columns(read_bytes(path), wanted, encoding, sheet)
    frame = frame.select(pl.all().str.strip_chars(_PADDING).replace("", None))
    frame = pl.DataFrame({column.name: _composed(column.alias("cell")) for column in frame})
    table = Table(source, frame, np.arange(first_row, first_row + len(frame)))
    skipped = frame.select(pl.all_horizontal(pl.all().is_null())).to_series().to_numpy()
    if len(wanted.required) > 1:
        repeats = np.arange(len(table))
        for name in wanted.required:
            alike = table[name].gather(repeats).str.to_lowercase() == name.lower()
            repeats = repeats[alike.fill_null(False).to_numpy()]
        skipped = skipped.copy()
        skipped[repeats] = True
    return table.take(~skipped) if skipped.any() else table
