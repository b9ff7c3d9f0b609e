"""Histories as programmes keep them."""

import csv
import io
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rrdpo
from support.histories import HEADER, OK_OR_BAD, counts_in

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def act(tmp_path, run_cli):
    """Gives (the list's rows by id, the list) for the problem that was just fitted."""

    def act(states):
        problem = rrdpo.load_problem(tmp_path / "problem.yaml")
        rrdpo.baseline(problem, "HO").save(tmp_path / "plan")
        (tmp_path / "states.csv").write_text(states)
        status, out, err = run_cli("act", tmp_path / "plan", tmp_path / "states.csv", "--dry-run")
        assert status == 0, err
        return {row["id"]: row for row in csv.DictReader(io.StringIO(out))}, out

    return act


@pytest.mark.parametrize(
    ("case", "advice", "option", "transitions"),
    [
        ("varying-weekdays", "--period week", "--period week", 5),
        ("twice-daily", "--visits", "--visits", 7),
        ("twice-daily", "--visits", "--step 12h", 7),
        ("twice-daily", "--period day", "--period day", 3),
        ("ids-per-site", "a second --id", "--id site --id id", 2),
    ],
)
def test_the_advice_recovers_the_transitions(fit, case, advice, option, transitions):
    assert advice in fit(CASES / f"{case}.csv", base=OK_OR_BAD)[1]
    text, printed = fit(CASES / f"{case}.csv", f"{option} --overwrite", OK_OR_BAD)
    assert np.sum(counts_in(text)) == transitions
    assert "2 people" in printed


def test_a_period_has_its_first_state_and_its_dearest_action(fit):
    rows = [
        "a,2025-01-31,engaged,call",
        "a,2025-01-02,,none",
        "a,2025-01-15,lapsed,text",
        "a,2025-02-01,engaged,none",
        "a,2025-02-28,lapsed,",
        "a,2025-03-31,engaged,none",
        "a,2025-05-01,lapsed,none",
    ]
    text, printed = fit(HEADER + "\n".join(rows), "--period month --cost text=0.1")
    assert "call: {lapsed: rest, engaged: [0.025, 1]}  # seen: 0 to lapsed, 1 to engaged" in text
    assert counts_in(text) == [[0, 1], [0, 1]]
    assert "Left out 3: merged with the first row of its month (at rows 2, 4, 6)" in printed


def test_a_death_within_a_period_is_not_merged_away(fit):
    rows = [f"b,2025-01-{day},{state},none" for day, state in ((6, "bad"), (13, "ok"), (20, "bad"))]
    rows += ["a,2025-01-06,ok,none", "a,2025-01-13,bad,call", "a,2025-01-16,dead,"]
    history = "\n".join(["id,time,state,action", *rows])
    text = fit(history, "--period week --reward dead=0 --final dead", OK_OR_BAD)[0]
    assert counts_in(text) == [[0, 2, 0], [1, 0, 0], [0, 0, 1]]


def test_weeks_begin_on_monday_and_cross_the_new_year(fit):
    days = ["2024-12-29", "2024-12-30", "2025-01-05", "2025-01-06"]
    rows = "".join(f"a,{day},lapsed,none\n" for day in days)
    assert counts_in(fit(HEADER + rows, "--period week")[0]) == [[2, 0]]


def test_act_joins_ids_as_fit_did_and_reads_its_own_list(fit, act):
    fit(CASES / "ids-per-site.csv", "--id site --id id --group site", OK_OR_BAD)
    rows, listed = act("ID,site,state\n1,x,bad\n1,y,ok\n")
    assert {who: row["group"] for who, row in rows.items()} == {"x|1": "x", "y|1": "y"}
    assert act(listed)[0] == rows


def test_parts_of_ids_never_run_together(fit):
    rows = [f"{a},{b},{t},ok,none" for a, b in (("a|b", "c"), ("a", "b|c")) for t in (1, 2)]
    history = "\n".join(["site,id,time,state,action", *rows, ",c,1,ok,none"])
    printed = fit(history, "--id site --id id", OK_OR_BAD)[1]
    assert "2 people" in printed and "1: no id" in printed


@pytest.mark.parametrize("names", [("low", "mid", "high"), ("0", "1", "2")])
def test_numbers_are_cut_in_fit_and_in_act(fit, act, names):
    values = ["119.9", "120", '"139,5"', "140", "NA", "-3", "died"]
    history = "id,time,bp,action\n" + "".join(f"a,{t},{v},none\n" for t, v in enumerate(values))
    rewards = " ".join(f"--reward {name}={at}" for at, name in enumerate([*names, "died"]))
    base = f"--state bp {rewards} --cost none=0 --cost call=1 --budget 1"
    assert "--cuts" in fit(history.replace("died", "7").replace(',5"', '"'), base=base)[1]
    assert "no row names the others: " + names[2] in fit(history, "--cuts 120", base)[1]
    text, printed = fit(history, "--cuts 120 --cuts 140 --overwrite", base)
    assert "States: {} below 120, {} from 120, {} from 140.".format(*names) in printed
    assert counts_in(text) == [[0, 1, 0, 1], [0, 1, 1, 0]]
    rows, listed = act("id,bp\na,2\nb,120\nc,1e3\nd,\n")
    assert [rows[who]["state"] for who in "abcd"] == [*names, ""]
    assert [act(listed)[0][who]["state"] for who in "abc"] == list(names)


@pytest.mark.parametrize(
    "header",
    [
        "id,state_1,action_1,state_2,action_2",
        "id,state,state.1,state.2",
        "id,district,week1,week2,week3",
        "id,2025-01-06,2025-01-13",
        "id,Jan status,Feb status,March status",
        "Patient,status_baseline,status_followup",
    ],
)
def test_a_wide_file_is_recognised(fit, header):
    text, printed = fit(f"{header}\na,ok,ok\n", base=OK_OR_BAD)
    assert text is None and "seems to be wide" in printed
    assert "id,time,state,action\n    <id>,1," in printed


def test_a_long_file_with_numbered_columns_is_not_called_wide(fit):
    printed = fit("id,week,state,action,phone1,phone2\na,1,ok,none\n", base=OK_OR_BAD)[1]
    assert "has no column 'time'" in printed and "wide" not in printed


def test_a_guessed_code_page_names_the_option(fit, tmp_path):
    history = tmp_path / "h.csv"
    history.write_bytes((HEADER + "é,1,lapsed,none\né,2,lapsed,none\n").encode("cp1252"))
    assert "name its code page with --encoding" in fit(history)[1]
    assert "code page" not in fit(history, "--encoding cp1252")[1]


def test_several_decisions_on_a_numbered_day(fit):
    rows = "id,time,state,action\na,3{},ok,none\na,3{},bad,call\na,4{},ok,none\n"
    assert "such as 3.1 and 3.2" in fit(rows.format("", "", ""), base=OK_OR_BAD)[1]
    text = fit(rows.format(".1", ".2", ".1"), "--visits", base=OK_OR_BAD)[0]
    assert sum(map(sum, counts_in(text))) == 2


def test_reading_options_with_nothing_to_do_are_pointed_out(fit, tmp_path):
    history = tmp_path / "h.parquet"
    rows = {"id": "a", "week": [1, 2], "state": "lapsed", "action": "none"}
    pl.DataFrame(rows).write_parquet(history)
    printed = fit(history, "--dates dmy --encoding cp1252")[1]
    assert "--dates has no effect" in printed and "--encoding has no effect" in printed
