"""Policies and oracles that settings name as `module:name`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rrdpo
from rrdpo import InputError, Plan
from rrdpo.experiments.results import read_results
from rrdpo.oracles.own_code import own_mixes, with_own_code
from rrdpo.policies.run import Run
from rrdpo.settings.solve import resolve_settings
from support import tiny

PROBLEM = {"domain": "synthetic", "arms": 3, "budget": 1, "horizon": 6}
MORE = """
def pessimist(request):
    return [request.problem.lower * 0.9 + request.problem.upper * 0.1]

def outside(request):
    return [request.problem.upper + 1]

def narrowing(request):
    request.problem.upper[:] = request.problem.lower
    return [request.problem.lower]

def at_lower(request):
    return [request.problem.lower]

def narrower(problem):
    problem.upper[:] = problem.lower
    return idle

def flat(request):
    return [np.zeros(3)]

def in_code(request):
    return [rrdpo.Plan.from_policy(request.problem, Persist(request.problem))]

def idle(states, round):
    return 0 * states

class Idler:
    def __call__(self, states, round):
        return 0 * states

def any_round(states, round=0):
    return 0 * states

import functools
idler, bound = Idler(), functools.partial(lambda k, states, t: k * states, 0)
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A working folder with the example in it, and a few more oracles."""
    monkeypatch.chdir(tmp_path)
    example = Path(__file__).parents[2] / "examples" / "own_policy.py"
    (tmp_path / "mine.py").write_text(example.read_text("utf-8") + MORE, "utf-8")
    return tmp_path


def solve(settings, **more):
    problem = rrdpo.build_problem(PROBLEM)
    return rrdpo.solve(problem, settings=tiny.SETTINGS | settings, **{"workers": 0} | more)


def test_code_that_changes_the_problem_in_place_changes_only_its_own_copy(home):
    careless = solve({"nature_oracles": ["mine:narrowing"], "baselines": ["mine:narrower"]})
    careful = solve({"nature_oracles": ["mine:at_lower"], "baselines": ["mine:idle"]})
    regrets = [plan.summary["worst_case_regret"]["HM"] for plan in (careless, careful)]
    assert regrets[0] == pytest.approx(regrets[1], rel=0.02)


def test_a_policy_cannot_raise_its_own_budget():
    class Greedy(rrdpo.CustomPolicy):
        def act(self, states, round):
            self.problem.layout.budget[:] = 3
            return np.ones_like(states)

    problem = rrdpo.build_problem(PROBLEM)
    with pytest.raises(InputError, match="the budget is 1"):
        Plan.from_policy(problem, Greedy(problem)).start().act([[0, 0, 0]])


def test_a_solve_compares_with_own_policies_and_uses_own_oracles(home, run_cli):
    (home / "study").mkdir()
    shutil.move("mine.py", "study")
    own = {"baselines": ["mine:Persist", "mine:idle"], "agent_oracles": ["mine:myopic"]}
    tiny.write_yaml(
        home / "study" / "config.yaml", tiny.SETTINGS | own | {"smoothing": 0, "effort": 1}
    )
    tiny.write_yaml(home / "p.yaml", PROBLEM)
    command = ("solve", "p.yaml", "--out", "out", "--config", "study/config.yaml", "--workers", 0)
    status, out, err = run_cli(*command)
    assert status == 0 and "mine:Persist" in out, err
    summary = rrdpo.load_plan("out").summary
    regrets = summary["worst_case_regret"]
    assert regrets["mine:idle"] == pytest.approx(regrets["No Action"])
    assert regrets["mine:Persist"] < regrets["HM"]
    assert "mine:myopic" in {each["found_by"] for each in summary["mix"]}
    assert "mine:Persist" in Path("out/report.html").read_text("utf-8")

    with Path("study/mine.py").open("a") as file:
        file.write("# changed\n")
    status, _, err = run_cli(*command)
    assert status == 2 and "code_digests" in err
    shutil.rmtree("study")
    assert run_cli("audit", "out", "--workers", 0)[0] == 0
    assert "mine:Persist" in json.loads(Path("out/audits/1.json").read_text())["notes"][-1]


def test_an_own_nature_enters_the_matrix(home):
    summary = solve({"nature_oracles": ["mine:pessimist"], "audit": {"enabled": False}}).summary
    assert [each["natures"] for each in summary["iterations"]] == [4, 4]


def test_a_good_start_carries_into_the_plan_and_travels_to_workers(home, private_ray):
    settings = {"start_from": "mine:Persist"}
    plan, plain = solve(settings, workers=None), solve({})
    assert plan.summary == solve(settings).summary
    regrets = (each.summary["worst_case_regret"]["plan"] for each in (plan, plain))
    assert next(regrets) < 0.9 * next(regrets)
    assert plan.start(20).act(np.ones((20, 3), int)).sum() == 20


def test_an_earlier_plan_starts_off_a_solve_that_can_be_saved(home):
    earlier = solve({"iterations": 4})
    plan = solve({"iterations": 0, "effort": 1}, start_from=[earlier], out="out")
    regrets = [each.summary["worst_case_regret"]["plan"] for each in (plan, earlier)]
    assert regrets[0] == pytest.approx(regrets[1], rel=0.02)


def test_an_experiment_has_rows_for_an_own_baseline(home, run_cli):
    tiny.write_yaml(home / "e.yaml", tiny.EXPERIMENT | PROBLEM | {"baselines": "mine:idle"})
    assert run_cli("experiment", "e.yaml", "--out", "out", "--seeds", 1, "--workers", 0)[0] == 0
    regrets = {row["method"]: row["table_regret"] for row in read_results("out")}
    assert regrets["mine:idle"] == pytest.approx(regrets["No Action"])
    assert run_cli("report", "out")[0] == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"agent_oracles": ["mine"]}, "'DDLPO', 'planning' or module:name"),
        ({"baselines": "absent:policy"}, "there is no module"),
        ({"baselines": "mine:Persists"}, "Persist"),
        ({"baselines": "mine:np"}, "no function or class"),
        ({"nature_oracles": ["mine:outside"]}, "intervals of arm-1"),
        ({"agent_oracles": ["mine:flat"]}, r"shape \(3, 2, 2\) or \(6, 3, 2, 2\)"),
        ({"agent_oracles": ["mine:in_code"]}, "Python code"),
    ],
)
def test_faults_are_named(home, settings, message):
    with pytest.raises(InputError, match=message):
        solve(settings)


def test_a_solve_that_could_not_be_saved_is_refused_before_it_starts(home):
    with pytest.raises(InputError, match="could then not be saved"):
        solve({"start_from": "mine:Persist"}, out="out")
    assert not Path("out").exists()
    other = rrdpo.build_problem(PROBLEM | {"budget": 2})
    with pytest.raises(InputError, match="other arms"):
        solve({}, start_from=[Plan.from_function(other, lambda states, _: 0 * states)])


@pytest.mark.parametrize("name", ["mine:idler", "mine:bound", "mine:any_round"])
def test_any_callable_of_states_and_round_is_a_policy(home, name):
    problem, settings = (
        rrdpo.build_problem(PROBLEM),
        resolve_settings(overrides={"baselines": name}),
    )
    loaded = with_own_code(settings, home)
    run = Run(problem.layout, own_mixes(problem, loaded)[name], episodes=1, seed=0)
    assert run.act([[1, 1, 1]]).tolist() == [[0, 0, 0]]
    with Path("mine.py").open("a") as file:
        file.write("# changed\n")
    assert with_own_code(settings, home).code_digests != loaded.code_digests


def test_one_oracle_cannot_serve_both_sides(home):
    with pytest.raises(InputError, match="a function for each side"):
        solve({"agent_oracles": ["mine:myopic"], "nature_oracles": ["mine:myopic"]})
