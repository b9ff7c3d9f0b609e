import re
from pathlib import Path

import numpy as np
import pytest

from rrdpo.common.errors import InputError
from rrdpo.experiments.experiment_file import read_experiment, read_experiments, selection

BASE = "domain: armman\narms: 5\nbudget: 1\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "e.yaml").write_text(text)
        return read_experiment(tmp_path / "e.yaml")

    return read


def test_lists_are_axes_and_grids_add_up_without_repeats(read):
    experiment = read(
        BASE + "preset: [paper, default]\n"
        "grid: [{arms: [5, 10]}, {arms: 10, budget: [1, 2], horizon: 10}]"
    )
    found = [(p.settings.preset, p.labels["arms"], p.labels["budget"]) for p in experiment.points]
    sizes = [(5, 1), (10, 1), (10, 2)]
    assert sorted(found) == [(preset, *size) for preset in ("default", "paper") for size in sizes]
    assert (experiment.name, experiment.seeds) == ("e", 50)
    assert experiment.varying == ["preset", "arms", "budget"]


def test_any_setting_is_an_axis_dotted_or_nested(read):
    points = read(BASE + "ddlpo.hidden: [[8], [4, 4]]\nddlpo: {actor_lr: 1e-3}").points
    assert [p.settings.ddlpo.hidden for p in points] == [(8,), (4, 4)]
    assert {p.settings.ddlpo.actor_lr for p in points} == {0.001}
    assert [p.labels["ddlpo.hidden"] for p in points] == [[8], [4, 4]]


def test_each_seed_draws_its_own_arms_unless_the_file_fixes_them(read):
    (drawn,), (fixed,) = read(BASE).points, read(BASE + "seed: 3").points
    assert not np.array_equal(drawn.problem(0).lower, drawn.problem(3).lower)
    assert np.array_equal(fixed.problem(0).lower, drawn.problem(3).lower)
    assert "seed" not in fixed.labels


def test_a_problem_file_is_the_base_that_other_keys_change(read, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "domain: synthetic\nbudget: 1\narms: [{count: 4, intervals: {p: [0.2, 0.6]}}]"
    )
    points = read("problem: p.yaml\nuncertainty: [0.5, 1]").points
    assert [p.problem(7).lower.item() for p in points] == pytest.approx([0.3, 0.2])
    assert points[0].labels["arms"] == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizn: 3", "line 4, horizn: unknown key 'horizn'. Did you mean 'horizon'?"),
        ("study: regrets", "Did you mean 'regret'?"),
        ("preset: best", "no preset 'best'"),
        ("horizon: []", "this list is empty"),
        ("grid: []", "no grid here"),
        ("grid:\n- {budget: [1, -1]}", "line 5, grid[0]: the problem, budget: -1 may not be"),
        ("ddlpo.speed: 1", "ddlpo.speed: there is no such setting"),
        ("ddlpo.hidden: [8, 8]", "write a list value as [[a, b]]"),
        ("ddlpo.clip: 1\nddlpo: {clip: 2}", "given twice"),
        ("seeds: 0", "seeds: 0 is too small"),
        ("format: 2", "Upgrade rrdpo"),
        (f"horizon: {list(range(1, 102))}\nseed: {list(range(100))}", "more than 10,000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(BASE + text)


def test_only_picks_any_value_of_each_key(read):
    experiment = read(BASE + "preset: [paper, default]\nuncertainty: [0.25, 0.5, 1]")
    chosen = selection(["preset=paper", "uncertainty=.5", "uncertainty=1.0"], [experiment])
    picked = [(p.labels["preset"], p.labels["uncertainty"]) for p in experiment.points if chosen(p)]
    assert picked == [("paper", 0.5), ("paper", 1)]
    for wrong in ("preset=neural", "presets=paper", "paper"):
        with pytest.raises(InputError, match="--only"):
            selection([wrong], [experiment])


def test_the_shipped_files_cover_the_papers_grid():
    experiments = read_experiments(Path(__file__).parents[2] / "experiments").values()
    keys = ("study", "domain", "arms", "budget", "population", "horizon", "uncertainty")
    shipped = {
        tuple(point.labels[key] for key in keys)
        for experiment in experiments
        for point in experiment.points
        if point.settings.preset == "paper"
    }
    sizes = {
        ("regret", "synthetic", None): [(3, 1), (6, 1), (9, 1), (12, 1), (6, 2), (6, 3)],
        ("regret", "armman", None): [(5, 1), (10, 1), (15, 1), (10, 2), (10, 3)],
        ("regret", "sis", 50): [(3, 2), (5, 4)],
        ("returns", "synthetic", None): [(3, 1), (21, 7), (48, 16)],
        ("returns", "armman", None): [(5, 1), (25, 5), (50, 10)],
        ("returns", "sis", 50): [(5, 4), (10, 8), (15, 12)],
        **{(study, "sis", n): [(5, 4)] for study in ("regret", "returns") for n in (100, 500)},
        **{("query_time", "sis", n): [(10, 2)] for n in (50, 500)},
    }
    wanted = {(*key[:2], *size, key[2], 10, 1) for key, each in sizes.items() for size in each}
    wanted |= {("regret", "armman", 5, 1, None, horizon, 1) for horizon in (25, 50, 100)}
    wanted |= {("regret", "armman", 5, 1, None, 10, width) for width in (0.25, 0.5)}
    assert wanted <= shipped
    assert {experiment.seeds for experiment in experiments} == {10}
