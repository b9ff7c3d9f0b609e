"""Reading named columns from typed tables: Parquet files, and pandas, polars and Arrow tables."""

from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from rrdpo.common.arrays import Ints
from rrdpo.common.errors import InputError
from rrdpo.history.tables.headers import ColumnSearch, FoundColumns


def read_parquet(data: bytes, search: ColumnSearch) -> FoundColumns:
    header = list(pl.read_parquet_schema(data))
    return _found(header, search, lambda at: pl.read_parquet(data, columns=[at]).to_series())


def read_frame(frame: Any, search: ColumnSearch) -> FoundColumns:
    """Only the wanted columns are converted, so the others may hold anything."""
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        frame = with_index_as_columns(frame)
        header = [str(name) for name in frame.columns]
        return _found(header, search, lambda at: from_pandas(frame.iloc[:, at]))
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    elif not isinstance(frame, pl.DataFrame):
        is_column = hasattr(frame, "dtype") or hasattr(frame, "chunks")
        if is_column or not hasattr(frame, "__arrow_c_stream__"):
            raise InputError(
                f"{search.source} is a {type(frame).__name__}. Pass a file's path, or a pandas, "
                "polars or Arrow table."
            )
        frame = pl.DataFrame(frame)
    return _found(frame.columns, search, frame.to_series)


def with_index_as_columns(frame: Any) -> Any:
    """A named index of pandas is a column to its user."""
    levels = [name for name in frame.index.names if name and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _found(
    header: Sequence[str], search: ColumnSearch, column_at: Callable[[int], pl.Series]
) -> FoundColumns:
    cells = {name: as_text(column_at(at)) for name, at in search.positions(header).items()}

    def read_more(places: Sequence[int], rows: Ints) -> list[pl.Series]:
        columns = []
        for at in places:
            try:
                columns.append(as_text(column_at(at).gather(rows)))
            except (pl.exceptions.PolarsError, TypeError, ValueError):  # Such as lists or images.
                columns.append(pl.Series([None] * len(rows), dtype=pl.String))
        return columns

    return FoundColumns(pl.DataFrame(cells), header, 1, read_more)


def from_pandas(column: Any) -> pl.Series:
    if hasattr(column, "sparse"):
        column = column.sparse.to_dense()
    if column.dtype.kind == "O":
        column = column.astype(object).infer_objects()
    if column.dtype.kind in "Oc":  # Text, mixed types, or a type that only pandas has.
        column = column.astype("string")
    return pl.Series("cell", column, nan_to_null=True)


def as_text(column: pl.Series) -> pl.Series:
    """As a CSV file would have it. A length of time is its number of seconds."""
    if column.dtype == pl.Duration:
        column = column.dt.total_microseconds() / 1e6
    if not column.dtype.is_float():
        return column.cast(pl.String)
    # pandas stores whole numbers as floats as soon as one is missing.
    return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
