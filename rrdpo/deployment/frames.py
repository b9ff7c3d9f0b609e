"""Giving a table back in the kind that the caller works with."""

from typing import Any, Literal

import polars as pl

from rrdpo.common.text import fold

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


def with_ids_as_given(table: pl.DataFrame, given: Any, column: str) -> pl.DataFrame:
    """Ids that came as whole numbers go back as such, so that a list joins to its states."""
    if not any(fold(str(name)) == fold(column) for name in _whole_number_columns(given)):
        return table
    numbers = table["id"].cast(pl.Int64, strict=False)
    return table if numbers.has_nulls() else table.with_columns(numbers)


def _whole_number_columns(frame: Any) -> list[object]:
    if kind_of(frame) == "pandas":
        index = frame.index.to_frame()
        types = [*frame.dtypes.items(), *index.dtypes.items()]
        return [name for name, dtype in types if dtype.kind in "iu"]
    if kind_of(frame) == "arrow":
        return [each.name for each in frame.schema if str(each.type).startswith(("int", "uint"))]
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return [name for name, dtype in frame.collect_schema().items() if dtype.is_integer()]
    return []
