import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

from rrdpo import InputError
from rrdpo.history.tables.availability import Availability
from rrdpo.history.tables.reading import read_table


@pytest.fixture
def read(tmp_path):
    """Reads a workbook after some replacements in its sheets' XML."""

    def read(book, *replacements, **options):
        saved, path = io.BytesIO(), tmp_path / "book.xlsx"
        book.save(saved)
        with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w") as new:
            for name in old.namelist():
                content = old.read(name).decode()
                for before, after in replacements:
                    content = content.replace(before, after)
                new.writestr(name, content)
        return read_table(path, ("id", "state"), ("available",), **options)

    return read


def book_of(*rows, header=("id", "state", "available", "notes")):
    book = openpyxl.Workbook()
    for row in (header, *rows):
        book.active.append(row)
    return book


def test_the_error_cell_case_is_refused_as_its_csv_is(tmp_path):
    (tmp_path / "a.csv").write_text("id,available\na,#REF!\nb,yes\nc,no\n")
    for path in (Path(__file__).parents[2] / "cases" / "error-cell.xlsx", tmp_path / "a.csv"):
        with pytest.raises(InputError, match=r"row 2: .* spreadsheet error '#REF!'"):
            Availability(("available",)).excluded(read_table(path, ("id",), ("available",)))


@pytest.mark.parametrize("error", ["#REF!", "#N/A", "#DIV/0!", "#NAME?", "#SPILL!", "#CALC!"])
def test_an_error_counts_only_where_it_is_read(read, error):
    book = book_of(["a", "ok", "#NULL!"], ["b", "ok", "no", "#NULL!"])
    book.create_sheet("totals").append(["#NULL!", "=1/0"])
    table = read(book, ("#NULL!", error))
    assert table.frame.rows() == [("a", "ok", error), ("b", "ok", "no")]
    with pytest.raises(InputError, match=r"row 2: .* spreadsheet error"):
        Availability(("available",)).excluded(table)


def test_an_error_is_no_id(read):
    with pytest.raises(InputError, match="row 3: column 'id' has the spreadsheet error"):
        read(book_of(["a", "ok"], ["#VALUE!", "ok"]))


def test_a_formula_needs_its_stored_value(read):
    book = book_of(["a", "ok", "=Z1", "=Z2"], ["b", "=Z3"])
    with pytest.raises(InputError, match="row 3: column 'state' has a formula with no stored"):
        read(book)
    stored = [
        ('"B3"><f>Z3</f><v />', '"B3" t="str"><f>Z3</f><v>ok</v>'),
        ('"C2"><f>Z1</f><v />', '"C2" t="str"><f>Z1</f><v></v>'),
    ]
    assert read(book, *stored).frame.rows() == [("a", "ok", None), ("b", "ok", None)]


@pytest.mark.parametrize(
    ("code", "shown"),
    [
        ("000", ["007", "12345"]),
        ('"P&"0000', ["P&0007", "P&12345"]),
        ("00\\-00", ["00-07", "123-45"]),
        ("0.00", ["7", "12345"]),
        ("#,##0", ["7", "12345"]),
    ],
)
def test_a_numeric_id_is_read_as_it_is_shown(read, code, shown):
    book = book_of([7, "ok"], [12345, "ok"])
    for cell in book.active["A"]:
        cell.number_format = code
    assert read(book)["id"].to_list() == shown


@pytest.mark.parametrize("hiding", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(read, hiding):
    book = book_of(["a", "ok"])
    old = book.create_sheet("old")
    old.append(["id", "state"])
    old.append(["z", "bad"])
    old.sheet_state = hiding
    assert read(book)["id"].to_list() == ["a"]
    assert read(book, sheet="old")["id"].to_list() == ["z"]
    book.active["B1"] = "status"
    with pytest.raises(InputError, match="only on hidden sheets: old"):
        read(book)
