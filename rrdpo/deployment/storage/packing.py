"""Per-person columns in the compact forms that a round's file holds."""

import io

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array


def narrowed(values: Array) -> Array:
    """Whole numbers from -1 up in their smallest type: compressing them is most of a save."""
    if values.dtype.kind == "f":
        return values
    return values.astype(np.min_scalar_type(-int(values.max(initial=0)) - 1))


def widened(values: Array) -> Array:
    return values if values.dtype.kind == "f" else values.astype(np.int64)


def packed(frame: pl.DataFrame) -> Array:
    """A table as the bytes of a Parquet file."""
    buffer = io.BytesIO()
    frame.write_parquet(buffer, statistics=False)
    return np.frombuffer(buffer.getbuffer(), np.uint8)


def unpacked(content: Array) -> pl.DataFrame:
    return pl.read_parquet(content.tobytes())
