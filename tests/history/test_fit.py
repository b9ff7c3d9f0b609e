import csv
import runpy
import shutil
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from rrdpo import InputError, build_problem, load_problem
from rrdpo.common import records
from rrdpo.history import placement
from rrdpo.history.source import Source
from support.histories import HEADER, counts_in

EXAMPLES, FROZEN = Path(__file__).parents[2] / "examples", Path(__file__).parent / "frozen"
GENERATOR = runpy.run_path(str(EXAMPLES / "simulate_history.py"))


def groups_of(problem, folder, states):
    (folder / "states.csv").write_text(states, "utf-8")
    source = Source.of(records.decode(*records.encode(problem.document), "the plan"))
    names = problem.layout.group_names
    groups = placement.groups_of(source, source.read(folder / "states.csv"), names)
    return [[*names, None][group] for group in groups]


def test_the_respiratory_trial(fit, shared, tmp_path):
    text, printed = fit(
        shared / "data" / "respiratory.csv",
        base="--id subject --time month --state status --action treatment --group centre"
        " --budget 20 --reward good=1 --reward poor=0 --cost placebo=0 --cost treatment=1",
    )
    centre_1, centre_2 = (
        [[32, 11], [43, 13], [11, 62], [16, 36]],
        [[43, 16], [76, 6], [15, 38], [13, 13]],
    )
    assert counts_in(text) == centre_1 + centre_2
    assert printed.count("confounded") == 1
    ours, known = map(
        load_problem, [tmp_path / "problem.yaml", shared / "problems/respiratory.yaml"]
    )
    assert ours.layout.counts.tolist() == [56, 55]
    flipped = ours.lower.reshape(2, 2, 2, 2)[:, ::-1, :, ::-1]
    assert flipped.ravel() == pytest.approx(known.lower.ravel(), abs=0.0011)


@pytest.mark.parametrize(("option", "used"), [("", 116), ("--step 2", 116), ("--visits", 170)])
def test_the_bacteria_trial(fit, shared, option, used):
    base = "--time week --state y --action trt --reward y=0 --reward n=1 --budget 9"
    text, printed = fit(
        shared / "data" / "bacteria.csv",
        f"{option} --cost placebo=0 --cost drug=1 --cost drug+=2",
        base,
    )
    assert np.sum(counts_in(text)) == used
    assert "50 people" in printed
    assert ("Left out 54: more than one step apart" in printed) == (used == 116)


def test_the_example_history_is_the_generators_and_is_counted_exactly(fit, tmp_path):
    GENERATOR["write"](tmp_path)
    for name in ("simulated_history.csv", "simulated_states.csv"):
        assert (tmp_path / name).read_text() == (EXAMPLES / name).read_text()
    rows = list(csv.DictReader((EXAMPLES / "simulated_history.csv").read_text().splitlines()))
    state_at = {(row["id"], date.fromisoformat(row["week"])): row["state"] for row in rows}
    seen = Counter(
        (
            *(row[column] for column in ("district", "state", "action")),
            state_at.get((row["id"], date.fromisoformat(row["week"]) + timedelta(7))),
        )
        for row in rows
    )
    states, actions = GENERATOR["STATES"], GENERATOR["ACTIONS"]
    assert counts_in(fit(EXAMPLES / "simulated_history.csv", "--group district")[0]) == [
        [seen[district, state, action, following] for following in states]
        for district in GENERATOR["DISTRICTS"]
        for state in states
        for action in actions
    ]


def sometimes(change):
    return (
        pl.when(pl.int_range(pl.len()) % 5 == 1)
        .then(change)
        .otherwise(pl.col(change.meta.output_name()))
    )


MESSES = {
    "shuffled": lambda rows: rows.sample(fraction=1, shuffle=True, seed=0),
    "repeated rows": lambda rows: pl.concat([rows, rows.head(9)]),
    "letter case": lambda rows: rows.with_columns(
        sometimes(pl.col(name).str.to_uppercase()) for name in ("id", "state", "action", "district")
    ),
    "times of day": lambda rows: rows.with_columns(
        pl.format("{} {}:15", pl.col("week").dt.strftime("%d/%m/%Y"), pl.int_range(pl.len()) % 23)
    ),
    "merged cells": lambda rows: rows.with_columns(
        pl.when(pl.col("id").is_first_distinct()).then("district")
    ),
    "blank actions": lambda rows: rows.with_columns(pl.col("action").replace("none", None)),
}


@pytest.mark.parametrize("mess", MESSES)
def test_messy_histories_give_the_same_file(fit, mess):
    rows = GENERATOR["simulate"](30, 8, seed=1).with_columns(id="x" + pl.col("id"))
    options = "--group district --clusters 2 --blank-action none"
    clean = fit(rows, options)[0]
    # Without --overwrite, `fit` refuses unless the members file is the same too.
    assert fit(MESSES[mess](rows), options)[0] == clean is not None


def test_everything_left_out_is_accounted_for(fit):
    rows = "a,1,lapsed,call\na,2,engaged,\na,3,engaged,none\na,4,NA,none\na,7,lapsed,none\n"
    text, printed = fit(HEADER + rows + ",1,lapsed,none\nb,,lapsed,none\na,1,lapsed,call\nSum,9")
    assert counts_in(text) == [[0, 1]]
    assert text.count("[0, 1]}  # never seen") == 3
    for phrase in [
        "1: no id (at row 7)",
        "1: no time (at row 8)",
        "1: a repeat of another row (at row 9)",
        "1: an id that never has a state (at row 10)",
        "1 of the 4 pairs",
        "1: the action is missing (from row 3)",
        "1: a state is missing (from row 4)",
        "1: more than one step apart (from row 5)",
        "never seen, so they get the widest interval",
    ]:
        assert phrase in printed


def test_ids_stay_as_typed_and_people_may_change_group(fit, tmp_path):
    rows = [f"{who},{week},lapsed,none,a" for who in ("7", "007", "k", "K") for week in (1, 2)]
    text, printed = fit(HEADER + "\n".join([*rows, "7,3,engaged,none,b"]), "--group district")
    assert load_problem(tmp_path / "problem.yaml").layout.counts.tolist() == [3, 1]
    assert counts_in(text) == [[4, 1]]
    assert "read as different people" in printed
    assert "some people change group (7)" in printed


TWO_ROWS = HEADER + "a,1,lapsed,none\na,2,engaged,none\n"


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (TWO_ROWS + "a,1,engaged,none", "", "rows 2, 4: id 'a' is there twice at time 1"),
        (TWO_ROWS + "a,3,moved,none", "", "row 4: unknown state 'moved'"),
        (TWO_ROWS + "a,3,lapsed,text", "", "row 4: unknown action 'text'"),
        (TWO_ROWS.replace("a,2", "b,2"), "", "nobody has rows at two different times"),
        (HEADER, "", "fewer than two rows"),
        (TWO_ROWS, "--step 3", "less than one step apart in 1"),
        (TWO_ROWS, "--step 1 --visits", "not both"),
        (TWO_ROWS, "--confidence 95", "no probability"),
        (TWO_ROWS, "--reward lapsed=2", "given twice"),
        (TWO_ROWS, "--reward lost", "names nothing"),
        (TWO_ROWS, "--reward lost=0,won=2", "Give --reward once for each"),
        (TWO_ROWS, "--cost visit=-1", "may not be negative"),
        (TWO_ROWS, "--state action", "four different columns"),
        (TWO_ROWS, "--blank-action nothing", "unknown action"),
    ],
)
def test_faults_write_nothing(fit, tmp_path, history, options, message):
    assert message in fit(history, options)[1]
    assert not (tmp_path / "problem.yaml").exists()


def test_a_programme_that_cannot_be_meant_is_pointed_out(fit):
    assert "Nobody can get" not in fit(TWO_ROWS)[1]
    assert "more than the budget: visit" in fit(TWO_ROWS, "--cost visit=30 --overwrite")[1]


def test_ids_that_a_spreadsheet_rounded_are_pointed_out(fit):
    assert "rounded" not in fit(TWO_ROWS.replace("\na,", "\n1E5,"))[1]
    assert "'2.54712E+11' seem" in fit(TWO_ROWS.replace("\na,", "\n2.54712E+11,"))[1]


def test_an_edited_problem_is_not_overwritten_unasked(fit, tmp_path):
    (tmp_path / "problem.yaml").write_text("mine")
    assert "--overwrite" in fit(TWO_ROWS)[1]
    assert (tmp_path / "problem.yaml").read_text() == "mine"
    assert "domain: tabular" in fit(TWO_ROWS, "--overwrite")[0]


def test_hostile_names_and_several_budgets_survive_the_file(fit, tmp_path):
    names = ["no", "007", "a: [b] # c", "x\ny: 1", "<<", "*é\x85\x1b", "rest", None]
    rows = pl.DataFrame(
        [
            (str(who), week, ["rest", "1.10", "null"][week], "on", name)
            for who, name in enumerate(names)
            for week in range(3)
        ],
        schema=HEADER.strip().split(","),
        orient="row",
    )
    base = "--time week --group district --reward rest=0 --reward 1.10=1 --reward null=1e-3"
    fit(rows, "--cost off=0 --cost on=a:1+b:2 --budget a=1 --budget b=3", base)
    problem = load_problem(tmp_path / "problem.yaml")
    assert problem.layout.kinds[0].states.names == ("rest", "1.10", "null")
    assert problem.layout.costs[0].tolist() == [[0, 0], [1, 2]]
    found = groups_of(problem, tmp_path, rows.filter(week=0).write_csv())
    assert found == ["no", "district-007", *names[2:-1], "district-NA"]


def test_clusters_recover_hidden_kinds_and_are_remembered(fit, tmp_path, caplog):
    truth = np.array([[[0.6, 0.9], [0.9, 0.95]], [[0.1, 0.5], [0.3, 0.6]]])
    rows = GENERATOR["simulate"](200, 60, 0, truth, ["keen", "shy"])
    fit(rows, "--clusters 2")
    problem = load_problem(tmp_path / "problem.yaml")
    engaged = problem.middle().reshape(2, 2, 2, 2)[..., 1]
    assert engaged == pytest.approx(truth[::-1], abs=0.08)
    people = rows.filter(week=rows["week"].max()).reverse()
    found = groups_of(problem, tmp_path, people.write_csv() + "new,,,lapsed,\n")
    expected = people["district"].replace({"shy": "cluster-1", "keen": "cluster-2"})
    assert (expected == pl.Series(found[:-1])).mean() > 0.97
    assert Counter(found[:-1]) == dict(
        zip(problem.layout.group_names, problem.layout.counts, strict=True)
    )
    assert "row 202: the history does not place these people" in caplog.text


def test_clusters_invent_no_differences_between_people_who_are_alike(fit, tmp_path):
    truth = GENERATOR["TRUTH"][:1]
    fit(GENERATOR["simulate"](2000, 9, 0, truth, ["all"]), "--clusters 3 --confidence 0.999")
    problem = load_problem(tmp_path / "problem.yaml")
    low, high = (ends.reshape(-1, 2, 2, 2)[..., 1] for ends in (problem.lower, problem.upper))
    assert len(low) > 1
    assert ((low <= truth) & (truth <= high)).all()


def test_a_frozen_fit_still_places_people(tmp_path, caplog):
    problem = build_problem(load_problem(FROZEN / "problem.yaml").document)
    states = "Region,person,status\nnorth,007,a\nNorth,7,a\nNORTH,X1,a\n2.0,9,a\n"
    found = groups_of(problem, tmp_path, states)
    assert found == ["north, cluster-1", "north, cluster-2", "north, cluster-2", "region-2"]
    assert groups_of(problem, tmp_path, states + "west,1,a\n") == [*found, None]
    assert "row 6: unknown group 'west' in region, so these people are left out" in caplog.text
    with pytest.raises(InputError, match="row 2: unknown group 'west'"):
        groups_of(problem, tmp_path, "region,person,status\nwest,1,a\n")
    with pytest.raises(InputError, match=r"Add the columns .*: region"):
        groups_of(problem, tmp_path, "person,status\n7,a\n")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("problem.yaml", "name: region-2", "name: two", "no arm has that name"),
        ("problem.yaml", "problem.members", "other", "Keep it beside the problem"),
        ("problem.yaml", 'where: {region: "2"}', "", "must say who is in it"),
        ("problem.members.json", '"007"', '"7"', "no id twice"),
        ("problem.members.json", "}}", "", "is damaged"),
        ("problem.members.json", '"format": 1', '"format": 2', "Upgrade"),
    ],
)
def test_edits_that_would_misplace_people_are_refused(tmp_path, file, old, new, message):
    shutil.copytree(FROZEN, tmp_path, dirs_exist_ok=True)
    (tmp_path / file).write_text((FROZEN / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_problem(tmp_path / "problem.yaml")


def test_a_blank_group_value_is_called_missing(fit, tmp_path, caplog):
    fit(HEADER + "a,1,lapsed,none,north\na,2,lapsed,none,north\n", "--group district")
    states = "id,state,district\na,lapsed,\nb,lapsed,north\nc,lapsed,NA\n"
    found = groups_of(load_problem(tmp_path / "problem.yaml"), tmp_path, states)
    assert found == [None, "north", None]
    assert "rows 2, 4: 'district' is missing" in caplog.text


def test_without_a_history_groups_come_from_a_column_or_from_arms_names(tmp_path):
    problem = build_problem({"domain": "armman", "arms": 2, "budget": 1})
    assert groups_of(problem, tmp_path, "id,state,group\np,0,ARM-2\n") == ["arm-2"]
    assert groups_of(problem, tmp_path, "id,state\narm-2,0\narm-1,0\n") == ["arm-2", "arm-1"]
    with pytest.raises(InputError, match="add a column 'group'"):
        groups_of(problem, tmp_path, "id,state\np,0\n")
    with pytest.raises(InputError, match="rows 2, 4: different ids stand for the arm 'arm-1'"):
        groups_of(problem, tmp_path, "id,state\narm-1,0\narm-2,0\nARM-1,1\n")
