from pathlib import Path

import pytest

from rrdpo.common.errors import InputError
from rrdpo.experiments.sweeps.file import read_sweep, with_values
from rrdpo.experiments.sweeps.search import suggest
from rrdpo.settings.solve import resolve_settings
from support import sweeps, tiny
from support.sweeps import sweep_of

ROOT = Path(__file__).parents[3]


def test_the_shipped_files_cover_every_target_and_search_with_valid_settings():
    shipped = [read_sweep(file) for file in (ROOT / "tune_configs").glob("*.yaml")]
    assert {sweep.tune for sweep in shipped} == {"DDLPO", "MA-DDLPO", "RR-DPO"}
    assert {sweep.search for sweep in shipped} == {"grid", "random", "optuna"}
    for sweep in shipped:
        values = [suggest(sweep, number, []) for number in range(sweep.trials)]
        tried = {resolve_settings(overrides=with_values(sweep.stated, each)) for each in values}
        assert len(tried) == sweep.trials


def test_values_replace_only_the_settings_that_they_name():
    stated = {"preset": "paper", "ddlpo": {"epochs": 3, "clip": 1.0}}
    merged = with_values(stated, {"ddlpo.clip": 0.2, "iterations": 2})
    assert merged == {"preset": "paper", "ddlpo": {"epochs": 3, "clip": 0.2}, "iterations": 2}
    assert stated["ddlpo"]["clip"] == 1.0


def test_each_seed_draws_its_own_arms_unless_the_file_fixes_them(tmp_path):
    def instances(problem):
        runs = sweep_of(sweeps.DDLPO, tmp_path, problem=problem).runs("search", 3)
        return {problem.lower.tobytes() for _, problem in runs}

    assert len(instances(tiny.PROBLEM)) == 3
    assert len(instances(tiny.PROBLEM | {"seed": 5})) == 1


def test_a_simulator_with_no_law_gets_an_opponent_that_needs_none(tmp_path):
    content = {
        "tune": "MA-DDLPO",
        "problem": str(ROOT / "examples" / "epidemic.yaml"),
        "space": {"maddlpo.nature_lr": [0.1]},
    }
    assert sweep_of(content, tmp_path).against == "RLvMid"
    with pytest.raises(InputError, match=r"against.*RLvMid"):
        sweep_of(content, tmp_path, against="HM")


@pytest.mark.parametrize(
    ("base", "changes", "message"),
    [
        ("DDLPO", {"tune": "PPO"}, "one of .*MA-DDLPO"),
        ("DDLPO", {"trails": 3}, "Did you mean .trials"),
        ("DDLPO", {"format": 2}, "Upgrade"),
        ("DDLPO", {"space": {}}, "nothing to vary"),
        ("DDLPO", {"space": {"actor_lr": [1]}}, r"names like ddlpo\."),
        ("DDLPO", {"space": {"ddlpo.lr": [1]}}, "no such setting.*actor_lr"),
        ("DDLPO", {"space": {"ddlpo.clip": 0.2}}, "a list of values"),
        ("DDLPO", {"space": {"ddlpo.clip": []}}, "list each value"),
        ("DDLPO", {"space": {"ddlpo.clip": [1, 1]}}, "once"),
        ("DDLPO", {"space": {"ddlpo.clip": [1, -1]}}, "greater than 0"),
        ("DDLPO", {"space": {"ddlpo.clip": {"uniform": [2, 1]}}}, "low below high"),
        ("DDLPO", {"space": {"ddlpo.clip": {"normal": [0, 1]}}}, "unknown kind of range"),
        ("DDLPO", {"space": {"ddlpo.entropy_end": {"log_uniform": [0, 1]}}}, "above 0"),
        ("DDLPO", {"space": {"ddlpo.updates": {"uniform": [4, 20]}}}, "whole numbers"),
        ("DDLPO", {"search": "grid"}, "a list for every setting"),
        ("DDLPO", {"settings": {"itrations": 2}}, "no such setting"),
        ("DDLPO", {"problem": {"domain": "armman", "arms": 2, "budget": -1}}, "budget"),
        ("DDLPO", {"check_seeds": 1}, "check_seeds"),
        ("RRDPO", {"trials": 2}, "every combination"),
        ("RRDPO", {"stages": 2}, "DDLPO and MA-DDLPO only"),
        ("RRDPO", {"space": {"audit.effort": [0.1, 1]}}, "how trials are scored"),
        ("RRDPO", {"space": {"ddlpo": {"clip": [1]}}}, "one setting in each key"),
        ("RRDPO", {"space": {"smothing": [0]}}, "Did you mean .smoothing"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, base, changes, message):
    with pytest.raises(InputError, match=message) as refusal:
        sweep_of(getattr(sweeps, base), tmp_path, **changes)
    assert "sweep.yaml, line " in str(refusal.value)


def test_a_clash_that_another_axis_resolves_is_no_fault_of_the_file(tmp_path):
    space = {"maddlpo.nature": ["static", "state_dependent"], "maddlpo.regret": ["one_step"]}
    assert sweep_of(sweeps.RRDPO, tmp_path, space=space).trials == 2
