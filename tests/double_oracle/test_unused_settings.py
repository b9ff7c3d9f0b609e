"""A setting that a solve never reads draws a warning, and one that it reads does not."""

import pytest

import rrdpo
from rrdpo.cli.experiment import experiment
from rrdpo.double_oracle.unused_settings import warn_of_unused_settings
from rrdpo.experiments.sweeps.file import read_sweep
from rrdpo.experiments.sweeps.unused_axes import warn_of_unused_axes
from rrdpo.settings.solve import merged, resolve_settings
from support import tiny
from support.doses import dose_problem

PROBLEM = rrdpo.build_problem(tiny.PROBLEM)


def warned_of(caplog):
    return [record.args[0] for record in caplog.records if record.name == "rrdpo.settings.unused"]


def test_a_solve_warns_of_settings_that_do_not_change_its_plan(caplog):
    usual = tiny.SETTINGS | {"audit": {"enabled": False}}
    plain = rrdpo.solve(PROBLEM, settings=usual, workers=0)
    assert not warned_of(caplog)
    unused = {
        "learning_iterations": 3,
        "ddlpo": {"epochs": 3},
        "maddlpo": {"nature_std": 1},
        "audit": {"effort": 2, "neural": False},
    }
    other = rrdpo.solve(PROBLEM, settings=merged(usual, unused), workers=0)
    names = [
        "learning_iterations",
        "ddlpo.epochs",
        "maddlpo.nature_std",
        "audit.effort",
        "audit.neural",
    ]
    assert warned_of(caplog) == names
    assert other.to_files()["plan.json"] == plain.to_files()["plan.json"]


@pytest.mark.parametrize(
    ("problem", "preset", "settings", "unused"),
    [
        (PROBLEM, "default", {"ddlpo.memory": True, "effort": 2, "neural_iterations": 1}, []),
        (PROBLEM, "paper", {"maddlpo.n_sims": 5, "ddlpo.selection": "whittle"}, []),
        (PROBLEM, "default", {"maddlpo.n_sims": 5}, ["maddlpo.n_sims"]),
        (
            PROBLEM,
            "default",
            {"neural_iterations": 0, "ddlpo.memory": True, "ddlpo.epochs": 9},
            ["ddlpo.memory"],
        ),
        (PROBLEM, "neural", {"neural_iterations": 1, "effort": 2}, ["neural_iterations", "effort"]),
        (PROBLEM, "default", {"iterations": 0, "smoothing": 0.1}, ["smoothing"]),
        (
            dose_problem(2, 0),
            "default",
            {"hawkins_solver": "gurobi", "ddlpo.selection": "whittle"},
            ["hawkins_solver", "ddlpo.selection"],
        ),
    ],
)
def test_only_the_unused_ones_are_named(problem, preset, settings, unused, caplog):
    warn_of_unused_settings([(problem, resolve_settings(preset, settings))])
    assert warned_of(caplog) == unused


def test_an_experiment_and_a_sweep_warn_once_of_an_axis_with_no_effect(tmp_path, caplog):
    grid = {**tiny.PROBLEM, "maddlpo.n_sims": [3, 4], "maddlpo.episodes": [8, 9]}
    experiment(tiny.write_yaml(tmp_path / "grid.yaml", grid), dry_run=True)
    space = {"maddlpo.n_sims": [3, 4], "maddlpo.episodes": [8, 9]}
    sweep = {"tune": "MA-DDLPO", "problem": tiny.PROBLEM, "space": space}
    warn_of_unused_axes(read_sweep(tiny.write_yaml(tmp_path / "sweep.yaml", sweep)))
    assert warned_of(caplog) == ["maddlpo.n_sims"] * 2
