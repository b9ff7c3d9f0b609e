"""Finding a table's header among its first rows, and the wanted columns in the header."""

import difflib
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl

from rrdpo.common.arrays import Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, fold, listed, quoted

HEADER_SEARCH_ROWS = 200  # more than the titles and notes that any export puts above its header
_NEAR_MISS = 0.75  # difflib's similarity: about one slip in every four letters
_SHORT_NAME = 4  # so short a name is one slip away from ordinary words

_log = logging.getLogger(__name__)


class MissingColumnError(InputError):
    """A required column is absent. The header lets a caller guess why."""

    header: Sequence[str] = ()


class FoundColumns(NamedTuple):
    cells: pl.DataFrame  # text, under the names that were asked for
    header: Sequence[str]  # of the whole table
    first_row: int  # the number that a spreadsheet gives the first row of `cells`
    read_more: Callable[[Sequence[int], Ints], list[pl.Series]]
    """Any columns as text, by their places in the header, at some rising positions in `cells`."""


@dataclass(frozen=True)
class ColumnSearch:
    """The columns to find in one table. A stand-in is read where the column itself is absent."""

    source: str
    required: Sequence[str]
    optional: Sequence[str]
    stand_ins: Mapping[str, str] = field(default_factory=dict)

    def score(self, cells: Sequence[str]) -> tuple[int, int]:
        """How much a row looks like the header: its required names, and then its filled cells."""
        forms = [header_form(cell) for cell in cells]
        found = sum(
            header_form(name) in forms or header_form(self.stand_ins.get(name, name)) in forms
            for name in self.required
        )
        return found, sum(map(bool, forms))

    def fits(self, cells: Sequence[str]) -> bool:
        distinct = len({self.stand_ins.get(name, name) for name in self.required})
        return len(cells) >= distinct and self.score(cells)[0] == len(self.required)

    def header_among(self, rows: Iterable[Sequence[str]]) -> tuple[int, Sequence[str]]:
        """The first of the likeliest rows, with its position."""
        top = list(enumerate(islice(rows, HEADER_SEARCH_ROWS)))
        whole = next((row for row in top if self.fits(row[1])), None)
        return whole or max(top, key=lambda row: self.score(row[1]), default=(0, []))

    def positions(self, header: Sequence[str]) -> dict[str, int]:
        """Where each wanted column stands in the header. Absent optional ones are left out."""
        cells, positions = [cell.strip() for cell in header], {}
        if not any(cells):
            raise InputError(f"{self.source} is empty. Check that it is the right file.")
        for name in dict.fromkeys([*self.required, *self.optional]):
            found = _matches(name, cells) or _matches(self.stand_ins.get(name, name), cells)
            if len(found) > 1:
                raise InputError(
                    f"{self.source} has {len(found)} columns named {quoted(name)}. Rename the "
                    "ones that should not be read."
                )
            if found:
                positions[name] = found[0]
            elif name in self.required:
                raise missing_column(self.source, name, cells)
        self._warn_of_near_misses(cells, positions)
        return positions

    def _warn_of_near_misses(self, cells: Sequence[str], positions: dict[str, int]) -> None:
        """A misnamed optional column would otherwise be ignored like any other."""
        by_form = {header_form(name): name for name in self.optional if len(name) > _SHORT_NAME}
        for at, cell in enumerate(cells):
            near = difflib.get_close_matches(header_form(cell)[:100], by_form, 1, _NEAR_MISS)
            if near and by_form[near[0]] not in positions and at not in positions.values():
                _log.warning(
                    "%s: column %s is not read. If it stands for %s, give it that name.",
                    *(self.source, quoted(cell), quoted(by_form[near[0]])),
                )


def header_form(name: str) -> str:
    """What two spellings of a column's name have in common."""
    return fold(name.replace("_", " ")).strip('"')


def missing_column(source: str, name: str, header: Sequence[str]) -> MissingColumnError:
    named = [cell for cell in header if cell]
    near = closest(name, named)
    error = MissingColumnError(
        f"{source} has no column {quoted(name)}. Its header seems to be: {listed(named, 30)}. "
        + (near if near.endswith("?") else "Name the right column, or add it.")
    )
    error.header = named
    return error


def unreadable(source: str, error: Exception) -> InputError:
    cause = str(error).partition("\n")[0][:200]
    return InputError(f"cannot read {source} ({cause}). Export it again, as CSV if need be.")


def name_rows(rows: Sequence[int] | np.ndarray) -> str:
    """``row 7``, or ``rows 7, 9, 12, 13, 20 and 31 more``"""
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) != 1)} {listed(rows[:5])}{more}"


def _matches(name: str, cells: Sequence[str]) -> list[int]:
    alike = [at for at, cell in enumerate(cells) if header_form(cell) == header_form(name)]
    return [at for at in alike if cells[at] == name] or alike


def each_once(columns: Iterable[str]) -> tuple[str, ...]:
    """In their order, without those that only spell an earlier one another way."""
    first: dict[str, str] = {}
    for column in columns:
        first.setdefault(header_form(column), column)
    return tuple(first.values())
