"""A user's table once it is read: every cell is text, and every row keeps its number."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, fold, quoted
from rrdpo.history.tables.headers import header_form, name_rows
from rrdpo.history.tables.numbers import read_numbers

MISSING = -1
"""The index of a value that is blank, or marked as not known."""
UNKNOWN = -2
"""The index of a value that is none of the expected names."""
UNCALCULATED = "#UNCALCULATED!"
"""The text of a workbook's cell that has a formula and no stored result."""

# `none` is not here: it is the commonest name for the free action.
_MISSING_WORDS = ("na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "\\n", "missing")
_MISSING_MARKS = ("-", "--", "–", "—", "?", ".")
_TRUTH_VALUES = {"true": "1", "false": "0"}
# #REF!, #DIV/0!, #NAME? and their translations.
_ERROR_CELL = r"^#[^\s\d]\S*[!?]$"


@dataclass(frozen=True)
class Table:
    """Columns go by the names that they were asked for. A blank cell is null."""

    source: str
    frame: pl.DataFrame
    rows: Ints  # as a spreadsheet numbers them
    header: tuple[str, ...] = ()  # every column of the source, read or not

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
        return replace(self, frame=self.frame[positions], rows=self.rows[positions])

    def with_column(self, column: str, cells: pl.Series) -> "Table":
        return replace(self, frame=self.frame.with_columns(cells.alias(column)))

    def source_has(self, column: str) -> bool:
        """Whether the source has a column of this very name, and not only a stand-in."""
        return header_form(column) in map(header_form, self.header)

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

    def distinct_rows(self, column: str) -> tuple["Table", Ints]:
        """The first row with each value, and each row's index among those (or `MISSING`)."""
        values, codes = self.distinct(column)
        firsts = np.full(len(values) + 1, len(self))  # The spare entry takes the blanks.
        np.minimum.at(firsts, codes, np.arange(len(self)))
        firsts = np.sort(firsts[:-1][~is_missing(values)])
        index = np.full(len(values) + 1, MISSING, np.int32)
        index[codes[firsts]] = np.arange(len(firsts))
        alone = replace(self, frame=self[column].to_frame(column))
        return alone.take(firsts), index[codes]

    def missing(self, column: str) -> Bools:
        return is_missing(self[column])

    def refuse_error_cells(self, column: str, even_not_available: bool = False) -> None:
        """A failed formula hides a value. Only #N/A is a common way to say that there is none."""
        marked = self[column].str.starts_with("#").arg_true().to_numpy()
        cells = self[column].gather(marked)
        failed = cells.str.contains(_ERROR_CELL) | ((cells == "#N/A") & even_not_available)
        if not failed.any():
            return
        first = cells.filter(failed)[0]
        raise self.error(
            marked[(cells == first).to_numpy()],
            f"column {quoted(column)} has a formula with no stored value. Open the workbook in a "
            "spreadsheet program and save it again."
            if first == UNCALCULATED
            else f"column {quoted(column)} has the spreadsheet error {quoted(first)}. Mend the "
            "formula, or type the value.",
        )

    def choose(self, column: str, names: Sequence[str], what: str = "state", how: str = "") -> Ints:
        """Each row's index into `names`, or `MISSING`. `how` tells the user how to add a name."""
        chosen = self.match(column, names)
        if (unknown := chosen == UNKNOWN).any():
            self.refuse_error_cells(column)
            value = self[column][int(unknown.argmax())]
            raise self.error(
                (self[column] == value).fill_null(False).to_numpy(),
                f"unknown {what} {quoted(value)} in column {quoted(column)}. "
                f"{closest(value, names)} {how}".strip(),
            )
        return chosen

    def match(self, column: str, names: Sequence[str]) -> Ints:
        """Each row's index into `names`, or else `MISSING` or `UNKNOWN`."""
        values, codes = self.distinct(column)
        exact = {name: index for index, name in enumerate(names)}
        folded: dict[str, int | None] = {}
        for index, form in enumerate(map(fold, names)):
            folded[form] = None if form in folded else index
        found = np.full(len(values) + 1, MISSING, np.int32)
        for code, (value, absent) in enumerate(zip(values, is_missing(values), strict=True)):
            match = exact.get(value, folded.get(fold(value)))
            # A column of truth values may go with the names 1 and 0.
            for spelling in (value, _TRUTH_VALUES.get(fold(value), value)):
                match = find_name(spelling, names) if match is None else match
            if match is not None:
                found[code] = match
            elif not absent:
                found[code] = UNKNOWN
        return found[codes]

    def numbers(self, column: str) -> Floats:
        """NaN where a value is missing."""
        cells = self[column]
        numbers = read_numbers(cells)
        if (odd := np.isnan(numbers) & ~self.missing(column)).any():
            cell = cells[int(odd.argmax())]
            raise self.error(
                (cells == cell).fill_null(False).to_numpy(),
                f"{quoted(cell)} in column {quoted(column)} is not clearly a number. "
                "Write it with a decimal point and no other marks.",
            )
        return numbers


def is_missing(cells: pl.Series) -> Bools:
    """Blank, or one of the usual ways to write "no value"."""
    marked = cells.str.to_lowercase().is_in([*_MISSING_WORDS, *_MISSING_MARKS])
    return marked.fill_null(True).to_numpy()
