"""Finding and reading named columns in delimited text, workbooks and Parquet files."""

import csv
import difflib
import io
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, decode, find_name, fold, listed, quoted

_HEADER_SEARCH = 200  # rows
_DELIMITERS = ",;\t|"
_SPARE_COLUMNS = 3
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Wanted:
    """The columns to find in one file."""

    source: str
    required: Sequence[str]
    optional: Sequence[str]

    def score(self, cells: Sequence[str]) -> tuple[int, int]:
        """How much a row looks like the header: its required names, and then its filled cells."""
        forms = [_header_form(cell) for cell in cells]
        found = sum(_header_form(name) in forms for name in self.required)
        return found, sum(map(bool, forms))

    def fits(self, cells: Sequence[str]) -> bool:
        return len(cells) >= len(self.required) == self.score(cells)[0]

    def header_among(self, rows: Iterable[Sequence[str]]) -> tuple[int, Sequence[str]]:
        """The first of the likeliest rows, with its position."""
        top = list(enumerate(islice(rows, _HEADER_SEARCH)))
        whole = next((row for row in top if self.fits(row[1])), None)
        return whole or max(top, key=lambda row: self.score(row[1]), default=(0, []))

    def positions(self, header: Sequence[str]) -> dict[str, int]:
        cells, positions = [cell.strip() for cell in header], {}
        if not any(cells):
            raise InputError(f"{self.source} is empty. Check that it is the right file.")
        for name in dict.fromkeys([*self.required, *self.optional]):
            alike = [i for i, cell in enumerate(cells) if _header_form(cell) == _header_form(name)]
            found = [i for i in alike if cells[i] == name] or alike
            if len(found) > 1:
                raise InputError(
                    f"{self.source} has {len(found)} columns named {quoted(name)}. Rename the "
                    "ones that should not be read."
                )
            if found:
                positions[name] = found[0]
            elif name in self.required:
                named = [cell for cell in cells if cell]
                near = closest(name, named)
                raise InputError(
                    f"{self.source} has no column {quoted(name)}. Its header seems to be: "
                    f"{listed(named, 30)}. "
                    + (near if near.endswith("?") else "Name the right column, or add it.")
                )
        self._warn_of_near_misses(cells, positions)
        return positions

    def _warn_of_near_misses(self, cells: Sequence[str], positions: dict[str, int]) -> None:
        """A misnamed optional column would otherwise be ignored like any other."""
        by_form = {_header_form(name): name for name in self.optional}
        for at, cell in enumerate(cells):
            near = difflib.get_close_matches(_header_form(cell)[:100], by_form, n=1, cutoff=0.75)
            if near and by_form[near[0]] not in positions and at not in positions.values():
                _log.warning(
                    "%s: column %s is not read. If it stands for %s, give it that name.",
                    *(self.source, quoted(cell), quoted(by_form[near[0]])),
                )


def read_columns(
    data: bytes, wanted: Wanted, encoding: str | None, sheet: str | None
) -> tuple[pl.DataFrame, int]:
    """Text columns, and the number of their first row. The content decides the format."""
    if data.startswith(_WORKBOOK_MARKS):
        return _read_workbook(data, wanted, sheet)
    if sheet is not None:
        raise InputError(f"{wanted.source} is not a workbook, so it has no sheets. Name none.")
    try:
        if data.startswith(b"PAR1"):
            return _read_parquet(data, wanted), 1
        return _read_delimited(decode(data, wanted.source, encoding).encode(), wanted)
    except (pl.exceptions.PolarsError, csv.Error, OSError) as error:
        raise _unreadable(wanted.source, error) from error


def _header_form(name: str) -> str:
    return fold(name.replace("_", " ")).strip('"')


def _unreadable(source: str, error: Exception) -> InputError:
    cause = str(error).partition("\n")[0][:200]
    return InputError(f"cannot read {source} ({cause}). Export it again, as CSV if need be.")


def _read_parquet(data: bytes, wanted: Wanted) -> pl.DataFrame:
    header = list(pl.read_parquet_schema(data))
    positions = wanted.positions(header)
    frame = pl.read_parquet(data, columns=sorted(set(positions.values())))
    return pl.DataFrame({name: _as_text(frame[header[at]]) for name, at in positions.items()})


def _as_text(column: pl.Series) -> pl.Series:
    if not column.dtype.is_float():
        return column.cast(pl.String)
    # pandas stores whole numbers as floats as soon as one is missing.
    return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")


def _read_workbook(data: bytes, wanted: Wanted, sheet: str | None) -> tuple[pl.DataFrame, int]:
    import fastexcel

    try:
        book = fastexcel.read_excel(data)
        names = book.sheet_names
        if sheet is not None:
            if (chosen := find_name(sheet, names)) is None:
                raise InputError(
                    f"{wanted.source} has no sheet {quoted(sheet)}. {closest(sheet, names)}"
                )
            names = [names[chosen]]
        frames = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in names
        }
    except fastexcel.FastExcelError as error:
        raise _unreadable(wanted.source, error) from error
    headers = {
        name: wanted.header_among(frame.head(_HEADER_SEARCH).fill_null("").rows())
        for name, frame in frames.items()
    }
    complete = [name for name, (_, header) in headers.items() if wanted.fits(header)]
    if len(complete) > 1:
        raise InputError(
            f"{wanted.source} has these columns on several sheets: {listed(complete)}. "
            "Choose one with --sheet."
        )
    best = max(headers, key=lambda name: wanted.score(headers[name][1]))
    (row, header), frame = headers[best], frames[best]
    columns = {name: frame.to_series(at) for name, at in wanted.positions(header).items()}
    return pl.DataFrame(columns).slice(row + 1), row + 2


def _read_delimited(data: bytes, wanted: Wanted) -> tuple[pl.DataFrame, int]:
    delimiter, row, line, header = _find_header(data, wanted)
    positions, first_row = wanted.positions(header), row + 2
    lines = data.split(b"\n", line)
    body = lines[line] if len(lines) > line else b""
    if not _quotes_are_regular(body, delimiter):
        body = _requote(body, delimiter, len(header), wanted.source, first_row)
    names = [str(at) for at in range(len(header) + _SPARE_COLUMNS)]
    cells = pl.scan_csv(
        body,
        has_header=False,
        separator=delimiter,
        schema=dict.fromkeys(names, pl.String),
        missing_columns="insert",
        extra_columns="ignore",
        truncate_ragged_lines=True,
        raise_if_empty=False,
    )
    spare = pl.any_horizontal(pl.col(names[len(header) :]).str.strip_chars() != "")
    picked = [pl.nth(at).alias(f"_{name}") for name, at in positions.items()]
    frame = cells.select(*picked, spare=spare).collect()
    if len(overlong := frame["spare"].arg_true()):
        raise InputError(
            f"{wanted.source}, {name_rows(overlong.to_numpy() + first_row)}: there are more cells "
            f"than the header's {len(header)}. Put quotes round any cell that has "
            f"{delimiter!r} in it."
        )
    return frame.drop("spare").rename(lambda name: name[1:]), first_row


def name_rows(rows: Sequence[int] | np.ndarray) -> str:
    """``row 7``, or ``rows 7, 9, 12, 13, 20 and 31 more``"""
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) != 1)} {listed(rows[:5])}{more}"


def _find_header(data: bytes, wanted: Wanted) -> tuple[str, int, int, Sequence[str]]:
    """The delimiter, and the header's row index, last line and cells."""
    top = data[:1_000_000].decode(errors="ignore")
    candidates = []
    for delimiter in _DELIMITERS:
        reader, rows, ends = _records(top, delimiter), [], [0]
        with suppress(csv.Error):  # The wrong delimiter can make one endless cell.
            for cells, line in islice(reader, _HEADER_SEARCH):
                rows.append(cells)
                ends.insert(-1, line)
        row, header = wanted.header_among(rows)
        candidates.append((delimiter, row, ends[row], header))
        if wanted.fits(header):
            break
    return max(candidates, key=lambda each: wanted.score(each[3]))


def _records(text: str, delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Each row's cells, and the line on which it ends."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return ((cells, reader.line_num) for cells in reader)


def _quotes_are_regular(body: bytes, delimiter: str) -> bool:
    """Whether quotes only ever enclose whole cells, which the fast reader relies on."""
    if b'"' not in body:
        return True
    edge = np.zeros(256, bool)
    edge[list(f'{delimiter}\n"'.encode())] = True
    seen, step = 0, 1 << 22
    for start in range(0, len(body), step):
        before, after = body[start - 1 : start] or b"\n", body[start + step : start + step + 1]
        part = np.frombuffer(before + body[start : start + step] + (after or b"\n"), np.uint8)
        quotes = np.flatnonzero(part[1:-1] == ord('"')) + 1
        opening, closing = quotes[seen % 2 :: 2], quotes[1 - seen % 2 :: 2]
        if not (edge[part[opening - 1]].all() and edge[part[closing + 1]].all()):
            return False
        seen += len(quotes)
    return seen % 2 == 0


def _requote(body: bytes, delimiter: str, width: int, source: str, first_row: int) -> bytes:
    """Write cells again with regular quotes, reading stray ones as a spreadsheet does."""
    tidy = io.StringIO()
    writer = csv.writer(tidy, delimiter=delimiter, lineterminator="\n")
    whole_row = re.compile(
        rf"\n([^\n{re.escape(delimiter)}]*{re.escape(delimiter)}){{{width - 1}}}"
    )
    row = first_row
    with suppress(csv.Error):  # An open quote has run past the longest cell.
        for cells, _ in _records(body.decode(), delimiter):
            if any("\n" in cell and (whole_row.search(cell) or cell[-1] == "\n") for cell in cells):
                break
            writer.writerow(cells)
            row += 1
        else:
            return tidy.getvalue().encode()
    raise InputError(f"{source}, row {row}: a quotation mark is never closed. Close or remove it.")
