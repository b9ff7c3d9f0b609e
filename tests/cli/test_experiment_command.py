import csv
import json

import pytest

import rrdpo
from rrdpo.double_oracle import solver
from rrdpo.experiments.results import read_results
from rrdpo.settings.solve import resolve_settings
from support import tiny

FRAGILE = """
import rrdpo
from coins import flip


class Fragile(rrdpo.ArmSimulator):
    states = [0, 1]
    actions = [0, 1]
    parameters = {"p": (0, 1)}

    def __init__(self, fails):
        import os

        self.fails, self.home = fails, os.getpid()

    def step(self, states, actions, parameters, rng):
        import os

        if self.fails and os.getpid() != self.home:
            raise OSError("the licence server is down")
        return flip(rng, parameters["p"] * actions)
"""


def test_a_dry_run_lists_the_work_and_writes_nothing(run_cli, tmp_path):
    content = tiny.EXPERIMENT | {"arms": [2, 3], "preset": ["paper", "default"]}
    file = tiny.write_yaml(tmp_path / "e.yaml", content)
    status, listed, _ = run_cli("experiment", file, "--out", tmp_path / "out", "--dry-run")
    assert status == 0
    assert listed.count("armman") == 4
    assert listed.endswith("200 runs to do.\n")
    assert list(tmp_path.iterdir()) == [file]
    assert run_cli("experiment", file)[0] == 2


@pytest.mark.usefixtures("private_ray")
def test_a_grid_gives_a_tidy_table_and_takes_more_seeds_but_loses_no_setting(run_cli, tmp_path):
    content = tiny.PROBLEM | tiny.SETTINGS | {"budget": [0, 1], "seeds": 2}
    file, out = tiny.write_yaml(tmp_path / "e.yaml", content), tmp_path / "out"
    assert run_cli("experiment", file, "--out", out, "--only", "budget=1")[0] == 0
    assert {(row["budget"], row["seed"]) for row in read_results(out)} == {(1, 0), (1, 1)}
    listed = run_cli("experiment", file, "--out", out, "--seeds", 3, "--dry-run")[1]
    assert listed.endswith("4 runs to do.\n")

    status, shown, progress = run_cli("experiment", file, "--out", out, "--seeds", 3)
    assert status == 0
    assert "[4/4] about 0 s left" in progress
    rows = [row for row in read_results(out) if (row["budget"], row["seed"]) == (1, 2)]
    problem = rrdpo.build_problem(tiny.PROBLEM | {"seed": 2})
    summary = solver.run(problem, resolve_settings(overrides=tiny.SETTINGS), 2).summary
    assert {r["method"]: r["worst_case_regret"] for r in rows} == summary["worst_case_regret"]
    assert {r["method"]: r["table_regret"] for r in rows} == summary["table_regret_by_method"]
    with (out / "means.csv").open() as means:
        assert {row["seeds"] for row in csv.DictReader(means)} == {"3"}
    assert "±" in shown
    assert json.loads((out / "experiment.json").read_text())["grid"]["2"]["settings"]["ddlpo"]

    for budgets, cause in [
        ([2, 0], "settings: budget is 1 there and 2 here."),
        ([1], "only there stands the setting (study regret, preset default"),
    ]:
        tiny.write_yaml(file, content | {"budget": budgets})
        for dry_run in ([], ["--dry-run"]):
            status, _, errors = run_cli("experiment", file, "--out", out, *dry_run)
            assert status == 2
            assert cause in errors
    tiny.write_yaml(file, content | {"budget": [1, 0]})
    assert run_cli("experiment", file, "--out", out)[0] == 0


@pytest.mark.usefixtures("private_ray")
def test_a_folder_of_files_runs_into_subfolders(run_cli, tmp_path):
    brief = tiny.PROBLEM | {"known": True, "seeds": 1, "ddlpo.epochs": 5}
    for study in ("returns", "query_time"):
        tiny.write_yaml(tmp_path / f"{study}.yaml", brief | {"study": study})
    assert run_cli("experiment", tmp_path, "--out", tmp_path / "out")[0] == 0
    returns = {row["method"]: row["return"] for row in read_results(tmp_path / "out/returns")}
    assert returns["Hawkins"] > returns["No Action"] > 0
    assert min(row["seconds"] for row in read_results(tmp_path / "out/query_time")) > 0


@pytest.mark.usefixtures("private_ray")
def test_a_users_simulator_reaches_the_workers_and_its_failure_sinks_no_other_run(
    run_cli, tmp_path, monkeypatch
):
    # The workers started before this folder existed, so they cannot import from it.
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fragile.py").write_text(FRAGILE)
    (tmp_path / "coins.py").write_text("def flip(rng, p):\n    return rng.random(len(p)) < p\n")
    brief = {"epochs": 1, "lambda_freeze_epochs": 0}
    content = tiny.EXPERIMENT | {"domain": "fragile:Fragile", "seeds": 2, "iterations": 1}
    content |= {"options": [{"fails": True}, {"fails": False}], "ddlpo": brief, "maddlpo": brief}
    file = tiny.write_yaml(tmp_path / "e.yaml", content)
    status, _, errors = run_cli("experiment", file, "--out", "out")
    assert status == 1
    assert "2 of the runs failed" in errors
    assert "{'fails': True}, seed 1: Fragile.step raised OSError" in errors
    assert "Traceback" not in errors
    assert "licence server" in (tmp_path / "out/failures.txt").read_text()
    done = {(row["options"]["fails"], row["seed"]) for row in read_results("out")}
    assert done == {(False, 0), (False, 1)}
