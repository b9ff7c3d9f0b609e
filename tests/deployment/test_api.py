"""`rrdpo.deploy`, beside the command."""

import io

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rrdpo
from support.programmes import outreach, plan_of

STATES = {
    "id": list(range(12)),
    "state": ["lapsed", "engaged", "engaged"] * 4,
    "group": ["north", "south"] * 6,
}


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_table_comes_back_in_its_own_kind_with_the_commands_list(planner, tmp_path, make):
    printed = planner.run(list(zip(*STATES.values(), strict=True)), "--budget", 5)[1]
    states = make(STATES)
    deployment = rrdpo.deploy(planner.plan, tmp_path / "notebook")
    listed = deployment.act(states, budget=5)
    assert "act on 5 of 12" in deployment.summary
    assert type(listed) is type(states) is type(deployment.history())
    assert pl.DataFrame(listed).equals(pl.read_csv(io.StringIO(printed)))


def test_python_and_the_commands_carry_on_each_others_rounds(planner, people, run_cli, tmp_path):
    planner.list(people)
    deployment = rrdpo.deploy(rrdpo.load_plan(planner.folder), planner.folder)
    deployment.act(pl.DataFrame(STATES))
    assert deployment.summary.startswith("Round 2:") and deployment.undo() == 2
    assert not (planner.deployment / "plan.json").exists()

    alone = tmp_path / "notebook"
    first = rrdpo.deploy(planner.plan, alone).act(pl.DataFrame(STATES))
    assert pl.read_csv(io.StringIO(run_cli("act", alone, "--round", 1)[1])).equals(first)


def test_ids_that_are_text_stay_text(tmp_path):
    deployment = rrdpo.deploy(plan_of(outreach(["north"])), tmp_path)
    listed = deployment.act(pd.DataFrame({"id": ["007", "7"], "state": "lapsed"}).set_index("id"))
    assert set(listed["id"]) == {"007", "7"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"budget": -1}, "0 or more"),
        ({"budget": {"visits": 1}}, "no resource"),
        ({"missed": -1}, "missed"),
        ({"round": 1.5}, "whole number"),
        ({"sheet": "a"}, "no sheets"),
        ({"unavailable": "away"}, "no column 'away'"),
    ],
)
def test_bad_arguments_are_refused_and_record_nothing(planner, options, expected):
    with pytest.raises(rrdpo.InputError, match=expected):
        rrdpo.deploy(planner.plan, planner.folder).act(pl.DataFrame(STATES), **options)
    assert planner.log is None
