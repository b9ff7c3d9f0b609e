"""A round's list as a file: one row for every person, those to contact first."""

import io
import logging
import zipfile

import numpy as np
import polars as pl

from rrdpo.common.errors import InputError
from rrdpo.common.text import quoted
from rrdpo.deployment.storage.advice import Advice
from rrdpo.deployment.storage.holds import NOTE_COLUMN
from rrdpo.deployment.storage.names import action_names, group_names, state_names
from rrdpo.deployment.storage.roster import match_ids
from rrdpo.deployment.storage.round_log import DecidedRound
from rrdpo.history.tables import MISSING, csv_text
from rrdpo.problem.layout import Layout

_log = logging.getLogger(__name__)

_PRINTED = (NOTE_COLUMN, "reason")
_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_OTHER_FORMATS = (".xls", ".xlsm", ".xlsb", ".ods", ".json", ".pdf", ".html", ".gz", ".zip")
# The part of a workbook that holds its time stamps, and an empty one to stand in for it.
_DATED_PART = "docProps/core.xml"
_UNDATED = b'<coreProperties xmlns="%s"/>' % (
    b"http://schemas.openxmlformats.org/package/2006/metadata/core-properties"
)


def list_table(layout: Layout, advice: Advice) -> pl.DataFrame:
    """Columns id, action, priority (1 is first), group, state if it has names, note, any reason."""
    roster, queue = advice.roster, advice.queue
    groups, actions = roster.groups[queue], advice.actions[queue]
    columns = {
        "id": roster.ids.gather(queue),
        "action": action_names(layout, groups, actions) if layout.finite_actions else actions,
        "priority": np.arange(1, len(queue) + 1),
        "group": group_names(layout, groups),
    }
    if layout.finite_states:
        columns["state"] = state_names(layout, groups, roster.states[queue])
    for name in _PRINTED:
        if name in advice.columns.columns:
            columns[name] = advice.columns[name].gather(queue)
    return pl.DataFrame(columns)


def warn_of_edited_actions(before: DecidedRound, listed: pl.DataFrame | None, file: str) -> None:
    """Where a list comes back with other actions than it gave. It may also be an older list."""
    layout, advice = before.layout, before.advice
    if listed is None or not layout.finite_actions:
        return
    at = match_ids(listed["id"], advice.roster.ids)
    listed, at = listed.filter(at != MISSING), at[at != MISSING]
    advised = action_names(layout, advice.roster.groups[at], advice.actions[at])
    edited = listed["id"].filter(listed["action"].str.to_lowercase() != advised.str.to_lowercase())
    if len(edited):
        _log.warning(
            "%s: column 'action' differs from round %d's list for %d of these people, such as %s, "
            "and is not read. If it says what staff really did, --undo this round and add "
            "`--last-action action`, so that the rules count it.",
            *(file, before.entry.round, len(edited), quoted(edited[0])),
        )


def encode(table: pl.DataFrame, suffix: str) -> bytes:
    """The format follows a file's suffix, and is CSV for any that is not known."""
    buffer = io.BytesIO()
    match suffix.lower():
        case ".xlsx":
            _write_workbook(table, buffer)
        case ".parquet":
            table.write_parquet(buffer)
        case other if other in _OTHER_FORMATS:
            raise InputError(
                f"--out: a table cannot be {other}. Use .csv, .tsv, .xlsx or .parquet."
            )
        case other:
            text = [name for name, kind in table.schema.items() if kind == pl.String]
            safe = table.with_columns(csv_text.guarded(pl.col(name)) for name in text)
            safe.with_columns(csv_text.quoted(pl.col(name)) for name in text).write_csv(
                buffer,
                separator="\t" if other == ".tsv" else ",",
                quote_style="never",
                float_scientific=False,
            )
            _warn_of_non_ascii(buffer.getvalue())
    return buffer.getvalue()


def _warn_of_non_ascii(content: bytes) -> None:
    if not content.isascii():
        _log.warning(
            "the text has letters outside ASCII. It is written as UTF-8, which Excel garbles when "
            "it opens such a file. For a spreadsheet, give --out a name that ends in .xlsx."
        )


def _write_workbook(table: pl.DataFrame, buffer: io.BytesIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) > _SHEET_ROWS:
        raise InputError(f"a sheet holds {_SHEET_ROWS:,} rows at most. Write a .csv file.")
    for column in table.select(pl.col(pl.String)):
        if ILLEGAL_CHARACTERS_RE.search(column.str.join().item()):
            raise InputError(
                f"a sheet cannot hold the control characters in column {column.name}. "
                "Write a .csv file."
            )
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("list")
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
    workbook.save(dated)
    _copy_undated(dated, buffer)


def _copy_undated(workbook: io.BytesIO, buffer: io.BytesIO) -> None:
    """Without its time stamps a repeated list is the same file, which needs no --overwrite."""
    with zipfile.ZipFile(workbook) as source, zipfile.ZipFile(buffer, "w") as copy:
        for name in source.namelist():
            content = _UNDATED if name == _DATED_PART else source.read(name)
            copy.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
