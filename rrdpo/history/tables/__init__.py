"""Users' tables, for `fit` and `act` alike: files and frames as text, and what the cells mean."""

from rrdpo.history.tables.table import MISSING, UNKNOWN, Table, is_missing

__all__ = ["MISSING", "UNKNOWN", "Table", "is_missing"]
