"""Giving a table back in the kind that the caller works with."""

from typing import Any, Literal

import polars as pl

from rrdpo.common.arrays import Ints
from rrdpo.history.tables.formats.frames import as_text, from_pandas, with_index_as_columns
from rrdpo.history.tables.headers import header_form
from rrdpo.history.tables.reading import tidy_text

FrameKind = Literal["pandas", "polars", "arrow"]


def kind_of(frame: object) -> FrameKind:
    """Told without importing pandas or Arrow. A file's path gives polars."""
    if hasattr(frame, "iloc"):
        return "pandas"
    return "arrow" if type(frame).__module__.startswith("pyarrow") else "polars"


def as_kind(table: pl.DataFrame, kind: FrameKind) -> Any:
    match kind:
        case "pandas":
            return table.to_pandas()
        case "arrow":
            return table.to_arrow()
    return table


def with_ids_as_given(table: Any, given: Any, column: str) -> Any:
    """A list with the very ids of the `given` table of its kind, so that the two can be joined."""
    kind = kind_of(given)
    if kind == "pandas":
        given = with_index_as_columns(given)
    elif isinstance(given, pl.LazyFrame):
        given = given.collect()
    elif kind == "polars" and not isinstance(given, pl.DataFrame):
        return table
    names = given.schema.names if kind == "arrow" else given.columns
    forms = [header_form(str(name)) for name in names]
    at = next((forms.index(name) for name in (header_form(column), "id") if name in forms), None)
    if at is None:
        return table
    if kind == "pandas":
        ids = given.iloc[:, at]
        rows = _rows_of(from_pandas(table["id"]), from_pandas(ids))
        return table if rows is None else table.assign(id=ids.iloc[rows].array)
    if kind == "arrow":
        rows = _rows_of(pl.Series(table["id"]), pl.Series(given.column(at)))
        return table if rows is None else table.set_column(0, "id", given.column(at).take(rows))
    rows = _rows_of(table["id"], given.to_series(at))
    return table if rows is None else table.with_columns(id=given.to_series(at).gather(rows))


def _rows_of(listed: pl.Series, given: pl.Series) -> Ints | None:
    """Where each listed id first stands among those given. None unless all are there."""
    texts = tidy_text(as_text(given).alias("cell"))
    firsts = (texts.is_first_distinct() & texts.is_not_null()).arg_true()
    rows = listed.replace_strict(texts.gather(firsts), firsts, default=None)
    return None if rows.has_nulls() else rows.to_numpy()
