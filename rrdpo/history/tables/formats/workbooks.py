"""Reading named columns from a workbook, with each cell as the sheet shows it."""

import io
import re
import zipfile
import zlib
from html import escape
from xml.etree import ElementTree

import fastexcel
import polars as pl

from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, listed, quoted
from rrdpo.history.tables.headers import HEADER_SEARCH_ROWS, ColumnSearch, FoundColumns, unreadable
from rrdpo.history.tables.table import UNCALCULATED

# The errors that fastexcel knows, by its names for them. Any other makes it refuse the sheet.
_ERRORS = {
    "Div0": "#DIV/0!",
    "NA": "#N/A",
    "Name": "#NAME?",
    "Null": "#NULL!",
    "Num": "#NUM!",
    "Ref": "#REF!",
    "Value": "#VALUE!",
}
_STYLES = "xl/styles.xml"
# Zeros among fixed characters, as in 000, "P"0000 and 000-00-0000, but not 0.00 or 0" kg".
_ID_FORMAT = re.compile(r'(?:0|"[^"]*"|\\.|[-() ])*00+')
_FORMAT_PART = re.compile(r'0|"([^"]*)"|\\?(.)')
# Some writers give every tag a prefix, as in <x:c>.
_CELL = re.compile(r"<(\w+:|)c( [^>]*?)?(?<!/)>(.*?)</\1c>", re.DOTALL)
_VALUE = re.compile(r"<(?:\w+:)?v(?: [^>]*)?(?<!/)>([^<]+)<")
_FORMULA = re.compile(r"<(?:\w+:)?f[ />]")
_MERGED = re.compile(r"""mergeCell ref=["']([A-Z]+\d+):[A-Z]+(\d+)""")
_PLACE = re.compile(r""" r=["']([A-Z]+)(\d+)["']""")
_ROW = re.compile(r"""<(?:\w+:)?row (?:[^>]* )?r=["'](\d+)["'][^>]*(?<!/)>""")
_MOST_MERGED_ROWS = 10_000  # more than any person's record; a whole column may be merged by a slip


def read_workbook(data: bytes, search: ColumnSearch, sheet: str | None) -> FoundColumns:
    """From the named sheet, or else from the one visible sheet that has the columns."""
    try:
        workbook = fastexcel.read_excel(_with_cells_as_shown(data))
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, SyntaxError) as error:
        raise unreadable(search.source, error) from error
    names = workbook.sheet_names
    if sheet is not None:
        if (chosen := find_name(sheet, names)) is None:
            raise InputError(
                f"{search.source} has no sheet {quoted(sheet)}. {closest(sheet, names)}"
            )
        names = [names[chosen]]
    visible: dict[str, pl.DataFrame] = {}
    hidden: dict[str, pl.DataFrame] = {}
    failures = []
    for name in names:
        try:
            loaded = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            shown = loaded.visible == "visible" or sheet is not None
            (visible if shown else hidden)[name] = _cells(loaded)
        except fastexcel.FastExcelError as error:  # It matters only if no other sheet will do.
            failures.append(error)
    headers = {
        name: search.header_among(cells.head(HEADER_SEARCH_ROWS).fill_null("").rows())
        for name, cells in (visible | hidden).items()
    }
    complete = [name for name, (_, header) in headers.items() if search.fits(header)]
    rivals = [name for name in complete if name in visible]
    if len(rivals) > 1 or (complete and not rivals):
        where = "on several sheets" if rivals else "only on hidden sheets"
        raise InputError(
            f"{search.source} has these columns {where}: {listed(rivals or complete)}. "
            "Choose one with --sheet."
        )
    if not rivals and (failures or not visible):
        raise unreadable(search.source, failures[0] if failures else ValueError("no sheet shows"))
    best = max(visible, key=lambda name: search.score(headers[name][1]))
    row, header = headers[best]
    body = visible[best].slice(row + 1)
    columns = {name: body.to_series(at) for name, at in search.positions(header).items()}
    return FoundColumns(
        pl.DataFrame(columns),
        header,
        first_row=row + 2,
        read_more=lambda places, rows: [body.to_series(at).gather(rows) for at in places],
    )


def _cells(sheet: fastexcel.ExcelSheet) -> pl.DataFrame:
    """fastexcel leaves error cells blank, and lists them apart."""
    batch, errors = sheet.to_arrow_with_errors()
    columns = pl.DataFrame(batch).get_columns()
    found: dict[int, dict[int, str]] = {}
    for error in errors.errors if errors else ():
        row, column = error.offset_position
        kind = re.search(r"Error\((\w+)\)", error.detail)
        found.setdefault(column, {})[row] = _ERRORS.get(kind[1] if kind else "", "#VALUE!")
    for column, texts in found.items():
        columns[column].scatter(list(texts), list(texts.values()))
    return pl.DataFrame(columns)


def _with_cells_as_shown(data: bytes) -> bytes:
    """An .xlsx file in which the cells that fastexcel would misread have become text.

    These are newer errors such as #SPILL!, formulas that were never calculated, and whole numbers
    with a format such as 000. openpyxl shows all three, but reads ten times more slowly.
    Merged cells are filled in too.
    """
    if not data.startswith(b"PK"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        formats = _id_formats(archive.read(_STYLES)) if _STYLES in names else {}
        changed = {}
        for name in (name for name in names if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
            stored = archive.read(name).decode(errors="surrogateescape")
            xml = _with_merged_cells_filled(stored)
            if formats or re.search(r"""t=["']e["']""", xml) or _FORMULA.search(xml):
                xml = _CELL.sub(lambda cell: _as_shown(cell, formats), xml)
            if xml != stored:
                changed[name] = xml.encode(errors="surrogateescape")
        if not changed:
            return data
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as copy:
            for name in names:
                copy.writestr(name, changed.get(name) or archive.read(name))
    return buffer.getvalue()


def _with_merged_cells_filled(xml: str) -> str:
    """A cell that spans several rows is stored in the first only, yet a "no" in it is for all."""
    last_rows = {top: int(last) for top, last in _MERGED.findall(xml)}
    copies: dict[int, str] = {}
    for cell in _CELL.finditer(xml) if last_rows else ():
        place = _PLACE.search(cell[2] or "")
        if place and (last := last_rows.get(place[1] + place[2])):
            first = int(place[2])
            for row in range(first + 1, min(last, first + _MOST_MERGED_ROWS) + 1):
                copy = cell[0].replace(place[0], f' r="{place[1]}{row}"', 1)
                copies[row] = copies.get(row, "") + copy
    return _ROW.sub(lambda row: row[0] + copies.get(int(row[1]), ""), xml) if copies else xml


def _id_formats(styles: bytes) -> dict[str, str]:
    """The number format of each cell style that pads with zeros, by the style's number."""
    root = ElementTree.fromstring(styles)
    codes = {
        each.get("numFmtId"): each.get("formatCode", "").partition(";")[0]
        for each in root.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (codes.get(style.get("numFmtId"), "") for style in root.iterfind("{*}cellXfs/{*}xf"))
    return {str(style): code for style, code in enumerate(used) if _ID_FORMAT.fullmatch(code)}


def _as_shown(cell: re.Match[str], formats: dict[str, str]) -> str:
    prefix, content = cell[1], cell[3]
    attributes = dict(re.findall(r"""(\w+)=["']([^"']*)""", cell[2] or ""))
    stored, kind = _VALUE.search(content), attributes.get("t", "n")
    value = stored[1] if stored else ""
    # A formula whose result is empty text has the type "str" and an empty value.
    calculated = value or kind == "inlineStr" or (kind == "str" and f"<{prefix}v" in content)
    if not calculated and _FORMULA.search(content):
        text = UNCALCULATED
    elif kind == "e" and value not in _ERRORS.values():
        text = value or "#VALUE!"
    elif kind == "n" and attributes.get("s") in formats and re.fullmatch(r"\d+(\.0*)?", value):
        text = escape(_padded(value.partition(".")[0], formats[attributes["s"]]))
    else:
        return cell[0]
    place = f' r="{attributes["r"]}"' if "r" in attributes else ""
    return f'<{prefix}c{place} t="str"><{prefix}v>{text}</{prefix}v></{prefix}c>'


def _padded(digits: str, code: str) -> str:
    """Each zero of the format takes a digit, and the first also takes those that are left over."""
    parts = list(_FORMAT_PART.finditer(code))
    zeros = sum(part[0] == "0" for part in parts)
    digits = digits.zfill(zeros)
    first = len(digits) - zeros + 1
    pieces = iter([digits[:first], *digits[first:]])
    return "".join(next(pieces) if part[0] == "0" else part[1] or part[2] or "" for part in parts)
