"""Plans with a person model, round by round."""

import copy
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rrdpo
from rrdpo.history.people.dossiers import DOSSIER_COLUMN
from rrdpo.history.person_records import PersonRecords
from support.people import GONE, OPTIONS, Clinic
from support.programmes import latest_round

FROZEN = Path(__file__).parents[1] / "frozen" / "person-model-1"
COSTS, BUDGET = np.array([0, 1, 2]), 120


@pytest.fixture(scope="module")
def fitted():
    clinic = Clinic(800)
    problem = rrdpo.fit(clinic.history, budget=BUDGET, horizon=6, **OPTIONS)
    return clinic, rrdpo.baseline(problem, "HM")


@pytest.fixture
def clinic(fitted):
    return copy.deepcopy(fitted[0])


@pytest.fixture
def deployment(fitted, tmp_path):
    return rrdpo.deploy(fitted[1], tmp_path / "deployment")


def best_gain(gains):
    """An upper bound, by Lagrangian duality."""
    prices = np.linspace(0, 1, 200)[:, None, None]
    return ((gains - prices * COSTS).max(axis=2).sum(axis=1) + prices[:, 0, 0] * BUDGET).min()


def test_it_gains_most_of_what_knowing_everyone_would(clinic, deployment, tmp_path, caplog):
    plain = rrdpo.fit(clinic.history, budget=BUDGET, horizon=6, **OPTIONS | {"features": ()})
    rival = rrdpo.deploy(rrdpo.baseline(plain, "HM"), tmp_path / "rival")
    totals = np.zeros(3)
    caplog.clear()
    for _ in range(3):
        gains, table = clinic.gains(), clinic.table()
        lists = [deployment.act(table), rival.act(table, dry_run=True)]
        ours, theirs = map(clinic.actions_in, lists)
        totals += [
            *(gains[np.arange(800), each].sum() for each in (ours, theirs)),
            best_gain(gains),
        ]
        assert not ours[clinic.states == GONE].any()
        clinic.step(ours)
    assert totals[0] > 0.8 * totals[2]
    assert totals[1] < 0.6 * totals[2]
    served = lists[0].filter(pl.col("action") != "none")
    assert served["reason"].str.contains("more than most: (age|area rural)").mean() > 0.8
    assert lists[0].filter(state="gone")["reason"].is_null().all()
    assert "contradicts" not in caplog.text


def test_a_newcomer_is_placed_by_features_and_a_blank_keeps_its_value(clinic, deployment, caplog):
    table = clinic.table()
    known = deployment.act(table, dry_run=True)
    blanked = table.with_columns(pl.lit(None, pl.Int64).alias("age")).drop("area")
    assert deployment.act(blanked, dry_run=True)["id"].equals(known["id"])
    assert "no column 'area'" in caplog.text
    assert "'age' is blank throughout" in caplog.text
    areas = ["rural", "city", "abroad"]
    new = table.head(3).with_columns(id=pl.Series(areas), area=pl.Series(areas), age=50, stress=0.0)
    table = pl.concat([table, new.with_columns(state=pl.lit("middling"))], how="vertical_relaxed")
    order = deployment.act(table)["id"].to_list()
    assert order.index("rural") < order.index("abroad") < order.index("city")
    assert "knows nothing of 'abroad'" in caplog.text


def test_undo_restores_the_model_and_the_order_of_rows_does_not_matter(clinic, deployment):
    clinic.step(clinic.actions_in(deployment.act(clinic.table())))
    first = deployment.act(clinic.table())
    deployment.undo()
    assert deployment.act(clinic.table().reverse()).equals(first)


def test_a_real_change_contradicts_the_intervals(clinic, deployment, caplog):
    deployment.act(clinic.table())
    clinic.own -= 2
    clinic.step(np.zeros(800, int))
    deployment.act(clinic.table())
    assert "contradicts" in caplog.text


def test_rules_and_unavailability_hold(tmp_path):
    clinic = Clinic(300)
    away = clinic.age % 5 == 0
    history = clinic.history.with_columns(away=(pl.col("age") % 5 == 0) & (pl.col("time") > 5))
    rules = {"cooldown": {"visit": 2}, "min_share": {"city": 0.3}, "unavailable": "away"}
    problem = rrdpo.fit(history, budget=40, groups="area", ongoing=True, **OPTIONS, **rules)
    deployment = rrdpo.deploy(rrdpo.baseline(problem, "HM"), tmp_path)
    visited = [each["action"].to_numpy() == "visit" for each in clinic.past]
    for _ in range(3):
        advice = deployment.act(clinic.table().with_columns(away=away))
        actions = clinic.actions_in(advice)
        assert not actions[away | (clinic.states == GONE)].any()
        assert not (actions[visited[-1] | visited[-2]] == 2).any()
        assert COSTS[actions[clinic.area == "city"]].sum() >= 12
        assert advice.sort("id")["group"].str.split(",").list.first().to_list() == [*clinic.area]
        visited.append(actions == 2)
        clinic.step(actions)
    assert np.sum(visited[-3:]) > 0


def test_a_forgotten_person_leaves_no_dossier(fitted, clinic, run_cli, tmp_path):
    fitted[1].save(tmp_path)
    clinic.table().write_csv(tmp_path / "states.csv")
    assert run_cli("act", tmp_path, tmp_path / "states.csv")[0] == 0
    assert run_cli("forget", tmp_path, "--id", "p00007")[0] == 0
    kept = PersonRecords.of(rrdpo.load_plan(tmp_path).document).frame["id"]
    record = latest_round(tmp_path).record
    assert "p00007" not in [*kept, *record.ids]
    assert len(kept) == len(record.columns[DOSSIER_COLUMN]) == 799


def test_a_plan_shared_without_its_people_still_ranks_by_features(fitted, clinic, tmp_path, caplog):
    fitted[1].save(tmp_path)
    (tmp_path / "people.parquet").unlink()
    deployment = rrdpo.deploy(rrdpo.load_plan(tmp_path), tmp_path / "deployment")
    clinic.step(clinic.actions_in(deployment.act(clinic.table())))
    gains, actions = clinic.gains(), clinic.actions_in(deployment.act(clinic.table()))
    assert gains[np.arange(800), actions].sum() > 0.75 * best_gain(gains)
    assert "no people.parquet" in caplog.text


def test_the_frozen_sample_acts_as_it_did_without_ray_or_torch(tmp_path):
    script = (
        "import shutil, sys, rrdpo\n"
        "folder = shutil.copytree(sys.argv[1], sys.argv[2])\n"
        "deployment = rrdpo.deploy(folder, folder + '/deployment')\n"
        "deployment.act(folder + '/states-2.csv', out=sys.argv[3])\n"
        "assert not {'ray', 'torch'} & {*sys.modules}"
    )
    paths = FROZEN, tmp_path / "plan", tmp_path / "list.csv"
    subprocess.run([sys.executable, "-c", script, *paths], check=True)
    now, then = (
        {*pl.read_csv(path).filter(pl.col("action") != "none").select("id", "action").rows()}
        for path in (paths[2], FROZEN / "list-2.csv")
    )
    # The model is fitted again, so a later release may differ at the margin.
    assert len(now & then) >= 0.8 * len(then) > 0
