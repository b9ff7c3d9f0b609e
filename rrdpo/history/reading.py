"""The one reader of users' tables, whatever their format."""

import csv
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from rrdpo.common.errors import InputError
from rrdpo.common.text import decode, read_bytes
from rrdpo.history.csv_text import unguarded
from rrdpo.history.delimited import read_delimited
from rrdpo.history.frames import read_frame, read_parquet
from rrdpo.history.headers import ColumnSearch, FoundColumns, unreadable
from rrdpo.history.tables import Table

TableSource = Any
"""A file's path, or a pandas, polars or Arrow table."""

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .xls
_PADDING = " \t\n\xa0\u202f\u2007\u2009\u3000\u200b\u200e\u200f\ufeff"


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
    name = source_name(source)
    search = ColumnSearch(name, tuple(dict.fromkeys(columns)), optional, stand_ins or {})
    try:
        if isinstance(source, str | os.PathLike):
            frame, header, first_row = _read_file(read_bytes(source), search, encoding, sheet)
        elif encoding is not None or sheet is not None:
            raise InputError("a table in memory has no encoding and no sheets. Name neither.")
        else:
            frame, header, first_row = read_frame(source, search)
    except (pl.exceptions.PolarsError, csv.Error, OSError) as error:
        raise unreadable(name, error) from error
    frame = pl.DataFrame({column.name: tidy_text(column.alias("cell")) for column in frame})
    rows = np.arange(first_row, first_row + len(frame))
    table = Table(name, frame, rows, tuple(filter(None, map(str.strip, header))))
    table = _without_filler(table, search.required)
    for column in search.required:
        table.refuse_error_cells(column)
    return table


def tidy_text(cells: pl.Series) -> pl.Series:
    """Cells without their padding, or the guard that our own CSV files put before a formula."""
    cells = _composed(cells.str.strip_chars(_PADDING).replace("", None))
    if not cells.str.starts_with("'").any():
        return cells
    return cells.to_frame("cell").select(unguarded(pl.col("cell"))).to_series()


def source_name(source: TableSource) -> str:
    """For messages."""
    return str(source) if isinstance(source, str | os.PathLike) else "the table"


def _read_file(
    data: bytes, search: ColumnSearch, encoding: str | None, sheet: str | None
) -> FoundColumns:
    """The content decides the format, not the file's name."""
    if data.startswith(_WORKBOOK_MARKS):
        from rrdpo.history.workbooks import read_workbook

        return read_workbook(data, search, sheet)
    if sheet is not None:
        raise InputError(f"{search.source} is not a workbook, so it has no sheets. Name none.")
    if data.startswith(b"PAR1"):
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
