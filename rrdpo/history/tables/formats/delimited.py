"""Reading named columns from CSV and its relatives, as spreadsheets write and read them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import polars as pl

from rrdpo.common.arrays import Ints
from rrdpo.common.errors import InputError
from rrdpo.history.tables.headers import HEADER_SEARCH_ROWS, ColumnSearch, FoundColumns, name_rows

_DELIMITERS = ",;\t|"
# Read beyond the header's width, to catch a row that an unquoted delimiter has shifted.
_SPARE_COLUMNS = 3
_HEADER_SEARCH_BYTES = 1_000_000  # ample for the rows in which a header is sought
_SCAN_BYTES = 1 << 22  # quotes are checked in pieces, so that the masks stay small


def read_delimited(data: bytes, search: ColumnSearch) -> FoundColumns:
    """From UTF-8 text whose lines end in a plain newline."""
    delimiter, row, line, header = _find_header(data, search)
    positions, first_row = search.positions(header), row + 2
    lines = data.split(b"\n", line)
    body = lines[line] if len(lines) > line else b""
    if not _quotes_are_regular(body, delimiter):
        body = _requote(body, delimiter, len(header), search.source, first_row)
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
            f"{search.source}, {name_rows(overlong.to_numpy() + first_row)}: there are more cells "
            f"than the header's {len(header)}. Put quotes round any cell that has "
            f"{delimiter!r} in it."
        )

    def read_more(places: Sequence[int], rows: Ints) -> list[pl.Series]:
        some = cells.select(pl.nth(places)).with_row_index()
        some = some.filter(pl.col("index").is_in(pl.Series(rows, dtype=pl.UInt32).implode()))
        return some.drop("index").collect(engine="streaming").get_columns()

    frame = frame.drop("spare").rename(lambda name: name[1:])
    return FoundColumns(frame, header, first_row, read_more)


def _find_header(data: bytes, search: ColumnSearch) -> tuple[str, int, int, Sequence[str]]:
    """The delimiter, and the header's row index, last line and cells."""
    top = data[:_HEADER_SEARCH_BYTES].decode(errors="ignore")
    candidates = []
    for delimiter in _DELIMITERS:
        reader, rows, ends = _records(top, delimiter), [], [0]
        with suppress(csv.Error):  # The wrong delimiter can make one endless cell.
            for cells, line in islice(reader, HEADER_SEARCH_ROWS):
                rows.append(cells)
                ends.insert(-1, line)
        row, header = search.header_among(rows)
        candidates.append((delimiter, row, ends[row], header))
        if search.fits(header):
            break
    return max(candidates, key=lambda each: search.score(each[3]))


def _records(text: str, delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Each row's cells, and the line on which it ends."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return ((cells, reader.line_num) for cells in reader)


def _quotes_are_regular(body: bytes, delimiter: str) -> bool:
    """Whether quotes only ever enclose whole cells, which the fast reader relies on."""
    if b'"' not in body:
        return True
    edge = np.zeros(256, bool)  # The bytes that may precede an opening quote or follow a closing.
    edge[list(f'{delimiter}\n"'.encode())] = True
    seen, step = 0, _SCAN_BYTES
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
    # A quoted cell that holds a line with all of a row's delimiters has swallowed that row.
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
