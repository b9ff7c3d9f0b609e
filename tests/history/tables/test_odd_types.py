"""Times, states and ids in the types that programs store them in."""

import contextlib
import io
import uuid
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from openpyxl.styles import Border, Side

import rrdpo

RNG = np.random.default_rng(0)
PLAIN = pd.DataFrame(
    {
        "id": np.repeat(range(25), 6),
        "time": np.tile(range(6), 25),
        "state": RNG.integers(2, size=150),
        "action": RNG.integers(2, size=150),
    }
)
PROGRAMME = {"rewards": {0: 0, 1: 1}, "costs": {0: 0, 1: 1}, "budget": 3}
# Any day from Monday to Sunday, late in the evening.
DAYS = pd.Timestamp("2025-01-06 23:30") + pd.to_timedelta(7 * PLAIN.time + PLAIN.index % 7, "D")
SECONDS = (DAYS - pd.Timestamp("1970")).dt.total_seconds()


def arms(table, **options):
    return rrdpo.fit(table, **PROGRAMME | options).document["arms"]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"time": DAYS.dt.to_period("W")}, {}),
        ({"time": DAYS.dt.to_period("W")}, {"step": timedelta(weeks=1)}),
        ({"time": pd.to_timedelta(PLAIN.time, "D")}, {}),
        ({"time": pd.arrays.SparseArray(PLAIN.time), "unread": 1j}, {}),
        ({"time": SECONDS}, {"period": "week"}),
        ({"time": 1000 * SECONDS}, {"period": "week"}),
        ({"time": SECONDS / 86400 + 25569}, {"period": "week"}),
        ({"state": PLAIN.state == 1, "action": PLAIN.action == 1}, {}),
        ({"state": pd.to_timedelta(29 + PLAIN.state, "s")}, {"cuts": 30}),
        ({"state": PLAIN.state.map({0: "0:59:59", 1: "01:00:00"})}, {"cuts": 3600}),
        ({}, {"rewards": pd.Series([0, 1]), "cooldown": pd.Series(dtype=int)}),
    ],
)
def test_the_counts_do_not_depend_on_the_types(columns, options):
    assert arms(PLAIN.assign(**columns), **options) == arms(PLAIN)


def test_cuts_in_the_wrong_unit_are_pointed_out(caplog):
    arms(PLAIN.assign(state=PLAIN.state.map({0: "20%", 1: "85%"})), cuts=80)
    assert "every number of column 'state' in the state '0'" in caplog.text
    assert "85% is read as 0.85" in caplog.text


IDS = pd.Series([30, 4, 100, 7])


@pytest.mark.parametrize(
    "ids",
    [
        IDS.astype(float),
        IDS.astype("category"),
        IDS.astype("Int16"),
        IDS.astype("uint64") + 2**63,
        IDS.map(lambda number: uuid.UUID(int=number)),
        pd.Series([30, "x4", " 100", 7]),
    ],
)
def test_a_list_joins_to_its_states(tmp_path, ids):
    plan = rrdpo.baseline(rrdpo.fit(PLAIN, **PROGRAMME), "Rand")
    states = pd.DataFrame({"id": ids, "state": [0, 1, 1, 0]})
    for frame in (states, states.set_index("id")):
        listed = rrdpo.deploy(plan, tmp_path).act(frame, dry_run=True)
        both = listed.merge(states, on="id")
        assert len(both) == 4 and (both.state_x.astype(int) == both.state_y).all()
    if ids.dtype != object:
        for frame in (pa.Table.from_pandas(states), pl.from_pandas(states)):
            listed = rrdpo.deploy(plan, tmp_path).act(frame, dry_run=True)
            assert sorted(pl.Series(listed["id"])) == sorted(ids)


def test_a_list_can_be_printed_where_output_is_only_text(tmp_path):
    deployment = rrdpo.deploy(rrdpo.baseline(rrdpo.fit(PLAIN, **PROGRAMME), "Rand"), tmp_path)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        deployment.act(pd.DataFrame({"id": ["a"], "state": [0]}), out="-")
    assert printed.getvalue().startswith("id,action,priority")


def test_a_workbook_with_merged_ids_and_lengths_of_time(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(list(PLAIN.columns))
    for who, time, state, action in PLAIN.to_numpy().tolist():
        book.active.append([f"p{who}", time, timedelta(seconds=29 + state), action])
    for first in range(2, len(PLAIN), 6):
        book.active.merge_cells(f"A{first}:A{first + 5}")
    book.save(tmp_path / "history.xlsx")
    assert arms(tmp_path / "history.xlsx", cuts=30) == arms(PLAIN)


@pytest.mark.parametrize("styled", [False, True])
def test_a_merged_no_holds_for_all_its_rows(tmp_path, styled):
    book = openpyxl.Workbook()
    for row in [("id", "state", "available"), ("a", 0, "no"), ("b", 0), ("c", 0, "yes")]:
        book.active.append(row)
    if styled:  # The covered cell is then stored, with no value, as Excel stores it.
        book.active["C2"].border = Border(left=Side("thin"))
    book.active.merge_cells("C2:C3")
    book.save(tmp_path / "states.xlsx")
    plan = rrdpo.baseline(rrdpo.fit(PLAIN, **PROGRAMME), "Rand")
    listed = rrdpo.deploy(plan, tmp_path / "plan").act(tmp_path / "states.xlsx")
    assert sorted(listed.filter(note="unavailable")["id"]) == ["a", "b"]
