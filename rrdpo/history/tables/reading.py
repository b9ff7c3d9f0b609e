"""The one reader of users' tables, whatever their format."""

import csv
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from rrdpo.common.arrays import Ints
from rrdpo.common.errors import InputError
from rrdpo.common.paths import local_path
from rrdpo.common.text import decode, read_bytes
from rrdpo.history.tables.csv_text import unguarded
from rrdpo.history.tables.formats.delimited import read_delimited
from rrdpo.history.tables.formats.frames import read_frame, read_parquet
from rrdpo.history.tables.headers import ColumnSearch, FoundColumns, header_form, unreadable
from rrdpo.history.tables.table import Table

TableSource = Any
"""A file's path, or a pandas, polars or Arrow table."""

OtherColumns = Callable[[Ints, Sequence[str]], dict[str, pl.Series]]
"""Takes some of a table's row numbers and columns. Gives all its other columns at those rows."""

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .xls
_PARQUET_MARK = b"PAR1"
_MOST_OTHER_COLUMNS = 60  # bounds the memory that an export of a whole database takes
_PADDING = " \t\n\xa0\u202f\u2007\u2009\u3000\u200b\u200e\u200f\ufeff"

_log = logging.getLogger(__name__)


def read_table(
    source: TableSource,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    *,
    stand_ins: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Some columns of a frame, or of a CSV, TSV, Excel or Parquet file, wherever its header is.

    Rows that are blank in all these columns are skipped, and so are repeats of the header.
    `stand_ins` names the column to read in place of one that is absent.
    """
    return read_table_and_others(
        source, columns, optional, stand_ins=stand_ins, encoding=encoding, sheet=sheet
    )[0]


def read_table_and_others(
    source: TableSource,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    *,
    stand_ins: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> tuple[Table, OtherColumns]:
    """As `read_table`, with a way to read the other columns later."""
    search = ColumnSearch(source_name(source), _once(columns), optional, stand_ins or {})
    found = _find(source, search, encoding, sheet)
    first_row, read_more = found.first_row, found.read_more
    places = {name.strip(): at for at, name in enumerate(found.header) if name.strip()}

    def others(rows: Ints, besides: Sequence[str]) -> dict[str, pl.Series]:
        skipped = set(map(header_form, besides))
        names = [name for name in places if header_form(name) not in skipped][:_MOST_OTHER_COLUMNS]
        rising, back = np.unique(rows - first_row, return_inverse=True)
        cells = read_more([places[name] for name in names], rising) if names else []
        return {name: tidy_text(each).gather(back) for name, each in zip(names, cells, strict=True)}

    return _table(found, search), others


def tidy_text(cells: pl.Series) -> pl.Series:
    """Cells without their padding, or the guard that our own CSV files put before a formula."""
    cells = _composed(cells.str.strip_chars(_PADDING).replace("", None))
    if not cells.str.starts_with("'").any():
        return cells
    return cells.to_frame("cell").select(unguarded(pl.col("cell"))).to_series()


def source_name(source: TableSource) -> str:
    """For messages."""
    return str(source) if isinstance(source, str | os.PathLike) else "the table"


def _once(columns: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(columns))


def _find(
    source: TableSource, search: ColumnSearch, encoding: str | None, sheet: str | None
) -> FoundColumns:
    try:
        if isinstance(source, str | os.PathLike):
            return _read_file(read_bytes(local_path(source, "the table")), search, encoding, sheet)
        if encoding is not None or sheet is not None:
            raise InputError("a table in memory has no encoding and no sheets. Name neither.")
        return read_frame(source, search)
    except (pl.exceptions.PolarsError, csv.Error, OSError) as error:
        raise unreadable(search.source, error) from error


def _table(found: FoundColumns, search: ColumnSearch) -> Table:
    frame = pl.DataFrame({each.name: tidy_text(each.alias("cell")) for each in found.cells})
    rows = np.arange(found.first_row, found.first_row + len(frame))
    header = tuple(filter(None, map(str.strip, found.header)))
    table = _without_filler(Table(search.source, frame, rows, header), search.required)
    for column in search.required:
        table.refuse_error_cells(column)
    return table


def _read_file(
    data: bytes, search: ColumnSearch, encoding: str | None, sheet: str | None
) -> FoundColumns:
    """The content decides the format, not the file's name."""
    if encoding is not None and data.startswith((*_WORKBOOK_MARKS, _PARQUET_MARK)):
        _log.warning("%s is not a text file, so --encoding has no effect on it.", search.source)
    if data.startswith(_WORKBOOK_MARKS):
        from rrdpo.history.tables.formats.workbooks import read_workbook

        return read_workbook(data, search, sheet)
    if sheet is not None:
        raise InputError(f"{search.source} is not a workbook, so it has no sheets. Name none.")
    if data.startswith(_PARQUET_MARK):
        return read_parquet(data, search)
    return read_delimited(decode(data, search.source, encoding, "--encoding").encode(), search)


def _composed(cells: pl.Series) -> pl.Series:
    """One spelling for each accented letter: some systems store the accent apart."""
    is_ascii = cells.str.len_bytes().sum() == cells.str.len_chars().sum()
    return cells if is_ascii else cells.str.normalize("NFC")


def _without_filler(table: Table, required: Sequence[str]) -> Table:
    """Drop blank rows, and the repeated headers of files that were pasted together."""
    skipped = table.frame.select(pl.all_horizontal(pl.all().is_null())).to_series().to_numpy()
    if len(required) > 1:
        repeats = np.arange(len(table))
        for name in required:
            alike = table[name].gather(repeats).str.to_lowercase() == name.lower()
            repeats = repeats[alike.fill_null(False).to_numpy()]
        skipped = skipped.copy()
        skipped[repeats] = True
    return table.take(~skipped) if skipped.any() else table
