"""What a round's list says, and how it is written."""

import io
import time
from collections import Counter

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrdpo.history.tables import csv_text
from support.programmes import outreach, plan_of

FORMULAS = ["=1+1", "+254700", "-2+3", "@SUM(A1)", '=HYPERLINK("x","y")', "＝1"]


def test_those_to_contact_come_first_then_the_waiting_list(planner, people):
    status, out, err = planner.run(people[::-1], "--budget", 2)
    assert status == 0
    assert out == (
        "id,action,priority,group,state,note\n"
        "ann,call,1,north,lapsed,\n"
        "007,call,2,south,lapsed,\n"
        "cy,none,3,north,engaged,\n"
        "di,none,4,south,engaged,\n"
    )
    assert "Round 1: act on 2 of 4, spending 2 of 2." in err


def test_a_changed_budget_lasts_one_round(planner, people):
    assert planner.called(people, "--budget", 0) == []
    assert planner.called(people, "--budget", 99) == ["ann", "007", "cy", "di"]
    assert planner.called(people) == ["ann", "007", "cy"]


@pytest.mark.parametrize("budget", ["-1", "nan", "inf", "many", "50%", "1,500", "visits=2", ""])
def test_a_bad_budget_is_refused(planner, people, budget):
    assert "--budget" in planner.refusal(people, f"--budget={budget}")


def test_each_resource_has_its_own_budget(planner_of):
    actions = {"none": 0, "call": {"calls": 1}, "visit": {"visits": 1}}
    document = outreach(["north"], actions=actions, budget={"calls": 3, "visits": 1})
    for rows in document["arms"][0]["transitions"].values():
        rows["visit"] = rows["call"]
    planner = planner_of(plan_of(document, [1, 2]))
    rows = [(n, "lapsed", "north") for n in range(10)]
    actions = [row["action"] for row in planner.list(rows, "--budget", "Visits=2")]
    assert actions == ["visit"] * 2 + ["call"] * 3 + ["none"] * 5
    assert "3 of 3 calls and 2 of 2 visits" in planner.messages
    assert "several budgets" in planner.refusal(rows, "--budget", "2")
    assert "twice" in planner.refusal(rows, "--budget", "calls=2", "--budget", "calls=1")


def test_row_order_changes_nothing(planner):
    rows = [(n, "lapsed", "north") for n in range(40)]
    shuffled = [rows[n] for n in np.random.default_rng(0).permutation(40)]
    assert planner.list(rows, "--dry-run") == planner.list(shuffled, "--dry-run")


def test_ties_within_and_between_groups_are_a_fair_lottery(planner_of):
    planner = planner_of(plan_of(outreach(["big", "small", "lone"]), 1))
    groups = ["big"] * 5 + ["small"] * 2 + ["lone"]
    rows = [(n, "lapsed", group) for n, group in enumerate(groups)]
    called, next_in_line = Counter(), Counter()
    for seed in range(160):
        listed = planner.list(rows, "--dry-run", "--seed", seed, "--budget", 4)
        called.update(row["id"] for row in listed if row["action"] == "call")
        next_in_line[listed[4]["id"]] += 1
    # Binomial(160, 1/2) and Binomial(160, 1/8), within 3.5 standard deviations.
    assert all(abs(called[str(n)] - 80) <= 22 for n in range(8))
    assert all(abs(next_in_line[str(n)] - 20) <= 14 for n in range(8))


def test_the_lottery_is_new_each_round(planner):
    rows = [(n, "lapsed", "north") for n in range(100)]
    assert set(planner.called(rows)) != set(planner.called(rows))


def test_ids_stay_as_typed(planner):
    ids = ["007", "7", "1e3", "1.0", "NA", "a,b", 'say "hi"', "two\nlines", "Ωmega", "-5", "a;=1"]
    status, out, _ = planner.run([(name, "lapsed", "north") for name in ids], "--dry-run")
    assert status == 0 and '"a;=1"' in out
    assert {row["id"] for row in planner.list([(n, "lapsed", "north") for n in ids])} == set(ids)


def test_no_cell_is_a_formula_and_the_list_reads_back(planner_of):
    planner = planner_of(plan_of(outreach(["=north"])))
    listed = planner.list([(name, "lapsed", "=north") for name in FORMULAS])
    assert {row["id"] for row in listed} == {f"'{name}" for name in FORMULAS}
    assert {row["group"] for row in listed} == {"'=north"}
    planner.list([list(row.values()) for row in listed], header=list(listed[0]))
    assert planner.log["rounds"][1]["moves_seen"] == len(FORMULAS)


@given(st.lists(st.text("'=+-@1a.\t", min_size=1, max_size=4), min_size=1))
def test_guarding_can_be_undone(texts):
    frame = pl.DataFrame({"cell": texts})
    safe = frame.select(csv_text.guarded(pl.col("cell")))
    assert not any(cell[0] in "=+@\t" for cell in safe["cell"])
    assert safe.select(csv_text.unguarded(pl.col("cell"))).equals(frame)


def test_a_workbook_holds_ids_as_text(planner, tmp_path):
    ids = ["007", *FORMULAS]
    planner.list([(name, "lapsed", "north") for name in ids], "--out", tmp_path / "list.xlsx")
    column = openpyxl.load_workbook(tmp_path / "list.xlsx").active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in column} == {(name, "s") for name in ids}


def test_letters_outside_ascii_in_a_csv_list_point_to_a_workbook(planner, people, tmp_path):
    for rows, name, hinted in [
        (people, "a.csv", False),
        ([("Мария", "lapsed", "north")], "b.csv", True),
        ([("Мария", "lapsed", "north")], "c.xlsx", False),
    ]:
        planner.list(rows, "--out", tmp_path / name)
        assert (".xlsx" in planner.messages) == hinted


def test_a_repeated_round_may_name_the_same_workbook(planner, people, tmp_path):
    options = ("--round", 1, "--out", tmp_path / "list.xlsx")
    assert planner.run(people, *options)[0] == 0
    time.sleep(2)  # A zip file keeps time in steps of two seconds.
    assert planner.run(people, *options)[0] == 0


def test_a_list_is_not_written_under_another_formats_name(planner, people, tmp_path):
    assert ".xlsx" in planner.refusal(people, "--out", tmp_path / "list.xls")
    assert not (tmp_path / "list.xls").exists()


def test_a_workbook_refuses_what_it_cannot_hold(planner, tmp_path):
    rows = [("a\x07", "lapsed", "north")]
    assert "control characters" in planner.refusal(rows, "--out", tmp_path / "list.xlsx")


def test_other_formats_hold_the_same_list(planner, people, tmp_path):
    expected = pl.read_csv(io.StringIO(planner.run(people)[1]), infer_schema=False)
    planner.list(None, "--round", 1, "--out", tmp_path / "list.tsv")
    planner.list(None, "--round", 1, "--out", tmp_path / "list.parquet")
    assert pl.read_csv(tmp_path / "list.tsv", separator="\t", infer_schema=False).equals(expected)
    assert pl.read_parquet(tmp_path / "list.parquet").cast(pl.String).equals(expected)


def test_a_file_is_not_overwritten_unasked(planner, people, tmp_path):
    out = tmp_path / "list.csv"
    out.write_text("notes")
    assert "--overwrite" in planner.refusal(people, "--out", out)
    assert out.read_text() == "notes"
    planner.list(people, "--out", out, "--overwrite")
    assert out.read_text().startswith("id,action")
    assert "not a file" in planner.refusal(people, "--out", tmp_path, "--overwrite")
    states = tmp_path / "states.csv"
    assert "replace the states" in planner.refusal(people, "--out", states, "--overwrite")


def test_edits_to_the_actions_of_a_reused_list_are_pointed_out_and_can_be_counted(
    planner_of, people
):
    planner = planner_of(plan_of(outreach(rules={"cooldown": {"call": 1}}, budget=1)))
    listed = planner.list(people)
    header = {"header": list(listed[0])}
    planner.list([list(row.values()) for row in listed], "--round", 2, "--dry-run", **header)
    assert "differs" not in planner.messages
    edited = [list((row | {"action": "Call"}).values()) for row in listed]
    assert planner.called(edited, "--round", 2, "--dry-run", **header)
    assert "differs from round 1's list for 3 of these people" in planner.messages
    assert not planner.called(edited, "--round", 2, "--last-action", "action", **header)
    assert "differs" not in planner.messages
