"""Users' text in a CSV file that a spreadsheet will open."""

import polars as pl

# Text that a spreadsheet would run. Leading apostrophes match too: text that already has one
# then gets another, so that removing one always gives back what was typed.
_FORMULA = r"^'*[=+\-@＝＋－＠\t\r]"
_NEGATIVE_NUMBER = r"^-[0-9]+(\.[0-9]+)?$"


def guarded(cells: pl.Expr) -> pl.Expr:
    """An apostrophe before every cell that would run as a formula."""
    runs = cells.str.contains(_FORMULA) & ~cells.str.contains(_NEGATIVE_NUMBER)
    return pl.when(runs).then("'" + cells).otherwise(cells).name.keep()


def unguarded(cells: pl.Expr) -> pl.Expr:
    """The inverse of `guarded`, for a list or a history that rrdpo wrote and now reads."""
    was_guarded = cells.str.starts_with("'") & cells.str.contains(_FORMULA)
    return pl.when(was_guarded).then(cells.str.slice(1)).otherwise(cells).name.keep()


def quoted(cells: pl.Expr) -> pl.Expr:
    """Quotes around any separator: some spreadsheets split at semicolons, whatever the file."""
    inside = '"' + cells.str.replace_all('"', '""', literal=True) + '"'
    return pl.when(cells.str.contains('[",;\t\r\n]')).then(inside).otherwise(cells).name.keep()
