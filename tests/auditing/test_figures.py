import numpy as np
import pytest

from rrdpo.auditing.annealing import anneal
from rrdpo.auditing.behaviour import behaviour_of
from rrdpo.auditing.draws import draw_risks
from rrdpo.auditing.floor import regret_floor
from rrdpo.auditing.measurement import measure, pooled
from rrdpo.common.jobs import in_process
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.regret import ModelRegret
from rrdpo.oracles.baselines import baseline
from rrdpo.oracles.group_search import group_search
from rrdpo.oracles.worst_case_search import random_corners
from rrdpo.problem.files import build_problem
from support.brute_force import BruteForce

ARMMAN = {"domain": "armman", "arms": 4, "seed": 4, "budget": 1}


@pytest.mark.parametrize("search", [group_search, anneal])
def test_a_search_by_simulation_finds_what_brute_force_does(search, monkeypatch):
    problem, rng = build_problem(ARMMAN), np.random.default_rng(0)
    plan, truth = baseline(problem, "HM"), BruteForce(problem)
    monkeypatch.setattr("rrdpo.evaluation.compute_budget.EXACT_SEARCH", 0)
    regret = ModelRegret(ComputeBudget(problem), plan.mix, 150, 0)
    found = search(regret, list(random_corners(problem, 12, rng)), 200, rng)
    reached = measure(problem, plan.mix, found.omega, 1, 0)["regret"]
    assert reached == pytest.approx(truth.worst_case(plan, effort=0.5).regret, rel=0.1)


def test_the_standard_error_of_a_difference_is_its_real_spread():
    problem = build_problem(ARMMAN | {"arms": 20, "budget": 4})
    mix, omega = baseline(problem, "HM").mix, problem.optimistic()
    entries = [measure(problem, mix, omega, 0.01, seed) for seed in range(40)]
    spread = np.std([entry["regret"] for entry in entries], ddof=1)
    assert np.mean([e["standard_error"] for e in entries]) == pytest.approx(spread, rel=0.3)
    together = pooled(entries)
    assert together["standard_error"] == pytest.approx(spread / np.sqrt(40), rel=0.3)
    finer = measure(problem, mix, omega, 1, 40)["regret"]
    assert together["regret"] == pytest.approx(finer, abs=4 * together["standard_error"])


@pytest.mark.parametrize("count", [1, 50])
def test_only_baselines_that_act_alike_share_an_attack(count):
    def behaviour(name, **change):
        problem = build_problem(ARMMAN | {"count": count} | change)
        return behaviour_of(problem, baseline(problem, name).mix)

    assert behaviour("HP", uncertainty=0) == behaviour("HO", uncertainty=0) is not None
    assert len({behaviour("HM"), behaviour("Rand"), behaviour("No Action")}) == 3


def test_the_floor_of_two_large_groups_is_half_the_budget():
    """Proposition 4 for groups: either may be the only one that responds."""
    rows = {"wait": {"bad": 1}, "act": {"good": [0, 1], "bad": "rest"}}
    stay = {"wait": {"good": 1}, "act": {"good": 1}}
    arms = [
        {"name": n, "count": 99, "start": {"bad": 1}, "transitions": {"bad": rows, "good": stay}}
        for n in "ab"
    ]
    spaces = {"states": {"bad": 0, "good": 1}, "actions": {"wait": 0, "act": 1}}
    problem = build_problem(
        {"domain": "tabular", "budget": 40, "horizon": 1, "arms": arms} | spaces
    )
    corners = problem.from_unit(np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]]))
    floor = regret_floor(problem, [(corners, np.array([0.7, 0.1, 0.1, 0.1]))], 0, in_process)
    assert floor["value"] == pytest.approx(20, rel=0.01)


def test_a_response_earns_at_each_omega_what_it_earns_on_average():
    problem = build_problem(ARMMAN)
    tree, weights = ComputeBudget(problem).tree, np.array([0.5, 0.3, 0.2])
    tables = problem.transitions(random_corners(problem, 3, np.random.default_rng(0)))
    value, choices = tree.best_response(tables, weights)
    assert not tree.complete
    assert tree.returns(tables, choices) @ weights == pytest.approx(value)


def test_each_draws_risk_is_its_own_regret():
    problem = build_problem(ARMMAN)
    plans, truth = [baseline(problem, name) for name in ("HP", "No Action")], BruteForce(problem)
    shared, own = problem.pessimistic(), problem.optimistic()
    risks = draw_risks(problem, [plan.mix.strategies[0] for plan in plans], [own] * 2, shared, 0)
    for plan, risk in zip(plans, risks, strict=True):
        at = [truth.best_return(omega) - truth.plan_return(plan, omega) for omega in (shared, own)]
        assert risk == pytest.approx({"regret_at_plan_worst": at[0], "worst_regret_seen": max(at)})
