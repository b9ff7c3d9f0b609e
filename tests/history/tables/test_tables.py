import csv
import io
from datetime import date

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrdpo.common.errors import InputError
from rrdpo.history.tables.reading import read_table

CELLS = [("007", "très bien"), ("8", None)]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table"

    def read(content, columns=("id", "state"), **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, **options)

    return read


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("id,state\n007,très bien\n8,", [2, 3]),
        ("\ufeffID\tState\r\n007\ttrès bien\r\n8\r\n", [2, 3]),
        ("sep=;\nx;state;id\n1,5;très bien;007\n2;;8\n".encode("cp1252"), [3, 4]),
        (
            '"Clinic\nreport, by id"\n\nid|state\n\n007|très bien\n|\n8|\n\n'.encode("utf-16"),
            [5, 7],
        ),
        ('" id ", "state",note\n "007" , "très bien", "a, b"\n8\xa0, ,5" tall,\n', [2, 3]),
        ("id,state\n007,très bien\nID,State\n8,\n", [2, 4]),
        (
            workbook(
                notes=[["id"]], data=[[], ["Title"], [None, "Id", "state"], [1, *CELLS[0]], [2, 8]]
            ),
            [4, 5],
        ),
    ],
    ids=["plain", "tabs", "semicolons", "title", "stray quotes", "two headers", "workbook"],
)
def test_files_as_people_save_them(read, content, rows):
    table = read(content)
    assert (table.frame.rows(), table.rows.tolist()) == (CELLS, rows)


def test_typed_cells_become_text(read):
    buffer = io.BytesIO()
    pl.DataFrame({"state": [date(2025, 1, 2)] * 2, "ID": [7.0, np.nan]}).write_parquet(buffer)
    assert read(buffer.getvalue()).frame.rows() == [("7", "2025-01-02"), (None, "2025-01-02")]


@pytest.mark.parametrize("name", ["*", "^a.*$", "spare", "0"])
def test_a_column_may_have_any_name(read, name):
    assert read(f"id,{name}\n1,2\n", ("id", name))[name].to_list() == ["2"]


@given(
    st.lists(st.lists(st.text('a,;"\n é', max_size=4), min_size=2, max_size=2), max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_whatever_the_csv_module_writes_is_read_back(read, rows, delimiter, quoting):
    text = io.StringIO()
    numbered = [[str(number), *row] for number, row in enumerate(rows)]
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(
        [["id", "x", "state"], *numbered]
    )
    expected = [(number, state.strip() or None) for number, _, state in numbered]
    assert read(text.getvalue()).frame.rows() == expected


TWO_SHEETS = workbook(may=[["id", "state"], [1, "a"]], june=[["id", "state"], [1, "b"]])
FAULTS = {
    "no column 'state'. Its header seems to be: id, stat, x. Did you mean 'stat'": "T\nid;stat;x\n",
    "2 columns named 'id'": "id,state,id\n1,a,2\n",
    "rows 2, 4: there are more cells": "id,state\n1,0,5\n2,1\n3,2,5\n",
    "row 3: a quotation mark is never closed": 'id,state\n1,a\n2,"b\n3,c\n4,d\n',
    "is empty": "\n\n",
    "several sheets: may, june": TWO_SHEETS,
    "cannot read": TWO_SHEETS[:300],
    "Export it again": b"PAR1 and no more",
}


@pytest.mark.parametrize(("message", "content"), FAULTS.items(), ids=FAULTS)
def test_faults(read, message, content):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_sheet_can_be_chosen(read):
    assert read(TWO_SHEETS, sheet="June")["state"].to_list() == ["b"]


def test_a_name_comes_before_a_missing_value(read):
    table = read("id,state\n1,NA\n2,n/a\n3,\n4,GOOD\n5,1.0\n6,None\n")
    assert table.choose("state", ["good", "NA", "1", "none"]).tolist() == [1, -1, -1, 0, 2, 3]
    with pytest.raises(InputError, match="row 5: unknown state 'GOOD'"):
        table.choose("state", ["NA", "1", "none"])


def test_other_cells_settle_a_decimal_comma(read):
    numbers = read("id;state\n1;1,234\n2;0,5\n3;NA\n4;2\n").numbers("state")
    assert numbers == pytest.approx([1.234, 0.5, np.nan, 2], nan_ok=True)
    with pytest.raises(InputError, match=r"row 2: '1,234' .* not clearly a number"):
        read("id;state\n1;1,234\n2;5\n").numbers("state")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("2.241 1.234,5 17 1,250", [2241, 1234.5, 17, 1.25]),
        ("2.241 1.234.567 0.125", [2241, 1234567, 0.125]),
        ("2.241 0,5", [2.241, 0.5]),
    ],
)
def test_other_cells_settle_a_thousands_point(read, cells, expected):
    rows = "".join(f"1;{cell}\n" for cell in cells.split())
    assert read("id;state\n" + rows).numbers("state").tolist() == expected
