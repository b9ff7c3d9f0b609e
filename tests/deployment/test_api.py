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
        ({"control": "ten"}, "between 0 and 1"),
        ({"out": "s3://bucket/list.csv"}, "must be on this machine"),
        ({"sheet": "a"}, "no sheets"),
        ({"unavailable": "away"}, "no column 'away'"),
    ],
)
def test_bad_arguments_are_refused_and_record_nothing(planner, options, expected):
    with pytest.raises(rrdpo.InputError, match=expected):
        rrdpo.deploy(planner.plan, planner.folder).act(pl.DataFrame(STATES), **options)
    assert planner.log is None


def test_a_tilde_is_the_home_folder(monkeypatch, tmp_path):
    home, work = tmp_path / "home", tmp_path / "work"
    work.mkdir()
    monkeypatch.chdir(work)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    plan_of(outreach()).save("~/plan")
    pl.DataFrame(STATES).write_csv(home / "states.csv")
    deployment = rrdpo.deploy("~/plan")
    deployment.act("~/states.csv", out="~/list.csv")
    assert deployment.folder == home / "plan" / "deployment" and (home / "list.csv").exists()
    assert rrdpo.deploy(rrdpo.load_plan("~/plan"), "~/next").take_over(deployment) == 2
    assert not list(work.iterdir())


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda plan, _: rrdpo.deploy(plan), "where the rounds are to be kept"),
        (lambda plan, _: rrdpo.deploy(plan, "s3://key:secret@bucket/x"), "not at a s3:// address"),
        (lambda plan, _: plan.save("gs://bucket/x"), "must be on this machine"),
        (lambda plan, here: rrdpo.deploy(plan, here).take_over(plan), "is a Plan"),
        (lambda plan, here: rrdpo.deploy(plan, here).forget(pd.DataFrame(STATES)), "one column"),
        (lambda plan, here: rrdpo.deploy(plan, here).act(pd.Series(["lapsed"])), "is a Series"),
        (lambda _, here: rrdpo.deploy(rrdpo.build_problem(outreach()), here), "is a Problem"),
    ],
)
def test_the_wrong_kind_of_thing_is_named(monkeypatch, tmp_path, call, expected):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rrdpo.InputError, match=expected) as refusal:
        call(plan_of(outreach()), tmp_path)
    assert "secret" not in str(refusal.value) and not list(tmp_path.iterdir())


def test_a_control_share_may_be_typed_in_per_cent(planner, people):
    planner.list(people, "--control", "25%")
    assert planner.log["control"]["share"] == 0.25
