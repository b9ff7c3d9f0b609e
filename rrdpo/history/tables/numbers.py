"""A column of numbers, in which some cells can show how the others are to be read."""

import numpy as np
import polars as pl

from rrdpo.common.arrays import Floats
from rrdpo.common.text import parse_number

# Such as 0,5 or 12,34, in which the comma cannot be separating thousands.
_DECIMAL_COMMA = r"^[-+]?(0,\d+|\d+,(\d\d?|\d{4,}))$"
# Such as 1.234,5 or 1.234.567, in which the point cannot be a decimal one.
_THOUSANDS_POINT = r"^[-+]?[1-9]\d{0,2}((\.\d{3})+,\d+|(\.\d{3}){2,})$"
_POINTS_ONLY = r"^[-+]?[1-9]\d{0,2}(\.\d{3})+$"
_ONE_COMMA = r"^[-+]?\d{1,3},\d{3}$"


def read_numbers(cells: pl.Series, *, thousands_by_default: bool = False) -> Floats:
    """NaN for what is not clearly a finite number.

    That includes 1,234 where no other cell shows what its comma is, unless `thousands_by_default`.
    """
    numbers = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
    odd = np.flatnonzero(~np.isfinite(numbers) & cells.is_not_null().to_numpy())
    numbers[odd] = np.nan
    texts = cells.gather(odd)
    points = texts.str.contains(_THOUSANDS_POINT).any()
    comma = "." if points or texts.str.contains(_DECIMAL_COMMA).any() else None
    if comma or thousands_by_default:
        cleared = texts.str.replace(",", comma or "")
        texts = cleared.zip_with(texts.str.contains(_ONE_COMMA), texts)
    spellings = texts.filter(texts.str.contains(r"\d")).unique()
    values = pl.Series(map(parse_number, spellings), dtype=pl.Float64)
    if len(spellings):
        numbers[odd] = texts.replace_strict(spellings, values, default=None).to_numpy()
    if points:
        whole = cells.str.contains(_POINTS_ONLY).arg_true()
        digits = cells.gather(whole).str.replace_all(".", "", literal=True)
        numbers[whole.to_numpy()] = digits.cast(pl.Float64).to_numpy()
    return numbers
