"""Whole solves under rules: what they gain, what they say of the rules, and what they store."""

import json

import numpy as np
import pytest

from rrdpo import build_problem, load_plan
from rrdpo.double_oracle import solver
from rrdpo.double_oracle.reach import reach
from rrdpo.double_oracle.rule_costs import rule_costs
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.returns import MixReturn
from rrdpo.policies.baselines import planned_baselines
from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.mix import Mix
from rrdpo.settings.solve import resolve_settings
from support.ruled_problems import Rulebook, published_document, ruled_document
from support.small_problems import plan_of
from support.tiny import SETTINGS


def solved(document, **settings):
    settings = SETTINGS | {"iterations": 4, "epsilon": 0.01, "audit": {"enabled": False}} | settings
    return solver.run(build_problem(document), resolve_settings(overrides=settings), 0)


def return_of(document, mix, episodes=40):
    compute = ComputeBudget(build_problem(document))
    return MixReturn(compute, mix, episodes, 1).at(compute.scenario(compute.problem.middle())).mean


@pytest.mark.parametrize("seed", range(6))
def test_with_known_dynamics_a_plan_gets_98_percent_of_the_lp_gain(seed):
    document = ruled_document(seed, [300, 200, 400], budget=40, horizon=8, known=True)
    rulebook, plan = Rulebook(document), solved(document)
    omega = rulebook.plain.middle()
    best, nothing = rulebook.lp_return(omega), rulebook.lp_return(omega, act=False)
    assert 0.98 <= (return_of(document, plan.mix) - nothing) / (best - nothing) <= 1.005


@pytest.mark.parametrize("seed", range(3))
def test_a_small_known_problem_gets_the_best_plan_under_its_rules(seed):
    document = ruled_document(seed, [1, 1], budget=2, horizon=4, known=True)
    rulebook = Rulebook(document)
    best = rulebook.best_return(rulebook.plain.middle())
    assert return_of(document, solved(document).mix) == pytest.approx(best)


def test_where_every_order_of_priority_cycles_the_plan_follows_the_lp(tmp_path):
    rng = np.random.default_rng(23)
    moves, rewards = rng.dirichlet([0.05] * 8, (2, 8)).round(6), rng.dirichlet([0.05] * 2, 8)
    document = published_document(moves, rewards, budget=400, horizon=40)
    solved(document).save(tmp_path)
    rulebook, plan = Rulebook(document), load_plan(tmp_path)
    problem = build_problem(document)
    omega, scenario = problem.middle(), ComputeBudget(problem).scenario(problem.middle())
    index = plan_of(problem, IndexPolicy.from_values(plan.layout, scenario.relaxation.best.backups))
    ours, theirs = (rulebook.play(each, omega, 20, check=False).mean() for each in (plan, index))
    assert theirs < 0.96 * rulebook.lp_return(omega) < 0.99 * rulebook.lp_return(omega) < ours


def test_the_conveyor_reaches_what_solving_the_lp_again_each_round_does(shared):
    given = json.loads((shared / "data/conveyor.json").read_text())
    document = published_document(given["P"], given["R"], budget=500, horizon=200)
    rulebook = Rulebook(document)
    returns = rulebook.play(solved(document), rulebook.plain.middle(), 10, check=False)
    assert 0.0122 <= returns.mean() / 1000 / 200 <= 0.0125


def test_a_rule_costs_what_brute_force_gains_without_it():
    document = ruled_document(3, [1, 1], budget=1, horizon=4)
    rules = {"cooldown": {"a1": 2}, "limit": {"a1": 1}, "min_share": {"g1": 0.5}}

    def best(kept):
        rulebook = Rulebook(document | {"rules": {key: rules[key] for key in kept}})
        return rulebook.best_return(rulebook.plain.middle())

    found = rule_costs(build_problem(document | {"rules": rules}), 0)
    expected = {key: best(rules.keys() - {key}) - best(rules) for key in rules}
    assert {each["key"]: each["cost"] for each in found["each"]} == pytest.approx(expected)
    assert found["all"]["cost"] == pytest.approx(best([]) - best(rules))
    assert min(expected["limit"], expected["min_share"]) > 0


def test_reach_is_what_a_lottery_gives():
    document = ruled_document(0, [90, 1, 9], budget=10, horizon=6) | {"rules": {}}
    problem = build_problem(document)
    rows = reach(problem, Mix.of([planned_baselines(problem)["Rand"]]), 0)
    assert [row["served"] for row in rows] == pytest.approx([1 - 0.9**6] * 3, abs=0.06)
    # Of Binomial(6, 0.1), the chances of 2, 3, 4 and 5 or more are 0.11, 0.016, 0.0013 and 0.00006.
    assert [row["most"] for row in rows] == [4, 2, 3]
    limited = build_problem(document | {"rules": {"limit": {"a1": 1}}})
    rows = reach(limited, Mix.of([planned_baselines(limited)["Rand"]]), 0)
    assert sum(row["served"] * row["people"] for row in rows) == pytest.approx(60)
    assert {row["most"] for row in rows} == {1}


@pytest.mark.parametrize("counts", [[1, 1], [30, 20]])
def test_a_robust_plan_that_learns_keeps_the_rules_and_shows_only_the_files_states(
    counts, tmp_path
):
    document = ruled_document(0, counts, budget=1 + counts[0] // 5, horizon=3)
    document["rules"] = {"cooldown": {"a1": 1}, "min_share": {"g1": 0.2}}
    solved(document, iterations=1, learning=True, audit={"neural": False, "effort": 0.02}).save(
        tmp_path
    )
    plan, rulebook = load_plan(tmp_path), Rulebook(document)
    rulebook.play(plan, rulebook.plain.pessimistic(), episodes=10, rounds=6)
    rows = plan.summary["insights"]["priority"]
    assert (
        len({(row["arm"], row["state"]) for row in rows}) == len(rows) == 2 * len(rulebook.states)
    )
    assert len(plan.summary["audit"]["plan"]["scenario"]) == rulebook.plain.dimension
    assert [each["key"] for each in plan.summary["rules"]["each"]] == ["cooldown", "min_share"]
