"""A round's list as a file: one row for every person, those to contact first."""

import io
import zipfile
from collections.abc import Sequence

import numpy as np
import polars as pl

from rrdpo.common.arrays import Ints
from rrdpo.common.errors import InputError
from rrdpo.deployment import csv_text
from rrdpo.deployment.advice import Advice
from rrdpo.deployment.roster import Standing
from rrdpo.history.tables import MISSING
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import FiniteActions

_NOTES = {Standing.UNAVAILABLE: "unavailable", Standing.STATE_MISSING: "state missing"}
_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_OTHER_FORMATS = (".xls", ".xlsm", ".xlsb", ".ods", ".json", ".pdf", ".html", ".gz", ".zip")
# The part of a workbook that holds its time stamps, and an empty one to stand in for it.
_DATED_PART = "docProps/core.xml"
_UNDATED = b'<coreProperties xmlns="%s"/>' % (
    b"http://schemas.openxmlformats.org/package/2006/metadata/core-properties"
)


def list_table(layout: Layout, advice: Advice) -> pl.DataFrame:
    """Columns id, action, priority (1 is first), group, state (where it has a name) and note."""
    roster, queue = advice.roster, advice.queue
    groups, actions = roster.groups[queue], advice.actions[queue]
    kinds = layout.kind_of[groups]
    names = [k.actions.names for k in layout.kinds if isinstance(k.actions, FiniteActions)]
    columns = {
        "id": roster.ids.gather(queue),
        "action": _named(names, kinds, actions) if layout.finite_actions else actions,
        "priority": np.arange(1, len(queue) + 1),
        "group": pl.Series(layout.group_names).gather(groups),
    }
    if layout.finite_states:
        names = [kind.states.names for kind in layout.kinds]
        columns["state"] = _named(names, kinds, roster.states[queue])
    notes = pl.Series([_NOTES.get(standing) for standing in Standing])
    return pl.DataFrame({**columns, "note": notes.gather(roster.standing[queue])})


def encode(table: pl.DataFrame, suffix: str) -> bytes:
    """The format follows a file's suffix, and is CSV for any that is not known."""
    buffer = io.BytesIO()
    match suffix.lower():
        case ".xlsx":
            _write_workbook(table, buffer)
        case ".parquet":
            table.write_parquet(buffer)
        case other if other in _OTHER_FORMATS:
            raise InputError(f"--out: a list cannot be {other}. Use .csv, .tsv, .xlsx or .parquet.")
        case other:
            text = [name for name, kind in table.schema.items() if kind == pl.String]
            safe = table.with_columns(csv_text.guarded(pl.col(name)) for name in text)
            safe.with_columns(csv_text.quoted(pl.col(name)) for name in text).write_csv(
                buffer,
                separator="\t" if other == ".tsv" else ",",
                quote_style="never",
                float_scientific=False,
            )
    return buffer.getvalue()


def _named(names_by_kind: Sequence[Sequence[str]], kinds: Ints, numbers: Ints) -> pl.Series:
    """Each person's name for a state or an action, among those of their own kind of arm."""
    names = pl.Series([None, *(name for own in names_by_kind for name in own)], dtype=pl.String)
    firsts = np.cumsum([1, *map(len, names_by_kind)])
    return names.gather(np.where(numbers == MISSING, 0, firsts[kinds] + numbers))


def _write_workbook(table: pl.DataFrame, buffer: io.BytesIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) > _SHEET_ROWS:
        raise InputError(f"a sheet holds {_SHEET_ROWS:,} people at most. Write a .csv file.")
    for column in table.select(pl.col(pl.String)):
        if ILLEGAL_CHARACTERS_RE.search(column.str.join().item()):
            raise InputError(
                f"a sheet cannot hold the control characters in column {column.name}. "
                "Write a .csv file."
            )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("list")
    sheet.freeze_panes = "A2"

    def as_text(value: str) -> object:
        cell = WriteOnlyCell(sheet, value)
        # Left alone, openpyxl makes a formula of any text that starts with "=".
        cell.data_type, cell.number_format = "s", "@"
        return cell

    sheet.append(table.columns)
    for row in table.iter_rows():
        sheet.append([as_text(value) if isinstance(value, str) else value for value in row])
    dated = io.BytesIO()
    book.save(dated)
    _copy_undated(dated, buffer)


def _copy_undated(workbook: io.BytesIO, buffer: io.BytesIO) -> None:
    """Without its time stamps a repeated list is the same file, which needs no --overwrite."""
    with zipfile.ZipFile(workbook) as source, zipfile.ZipFile(buffer, "w") as copy:
        for name in source.namelist():
            content = _UNDATED if name == _DATED_PART else source.read(name)
            copy.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
