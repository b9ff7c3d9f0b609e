"""DDLPO-Act on networks with random weights: whatever they say, budgets hold."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rrdpo.policies.network import Features, Networks
from rrdpo.policies.network_amounts import Amounts
from rrdpo.policies.network_policy import NetworkPolicy
from rrdpo.policies.plan import load_plan
from rrdpo.policies.policy import Situation
from rrdpo.problem.cohorts import Cohorts, tally
from rrdpo.problem.files import build_problem
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import Amount, ArmKind, BoxStates
from support.small_problems import plan_of, random_problem, two_budget_problem, unlike_arms_problem

RULES = ["greedy_proba", "q_knapsack", "whittle"]
FROZEN = Path(__file__).parent / "frozen_network"


def random_policy(layout, rule, rng):
    def networks(count, inputs, outputs):
        sizes = [(inputs, 4), (4, outputs)]
        weights = tuple(rng.normal(size=(count, *size)).astype(np.float32) for size in sizes)
        return Networks(weights, tuple(rng.normal(size=w[:, 0].shape).astype("f") for w in weights))

    features, resources = Features(layout).size, len(layout.budget)
    arm = layout.n_groups, features + resources, layout.n_actions if layout.finite_actions else 1
    multiplier = networks(1, layout.n_groups * features, resources)
    return NetworkPolicy(
        layout, rule, networks(*arm), networks(*arm), multiplier, np.ones(resources), 1.0
    )


def amounts_layout(budget, power):
    kind = ArmKind(BoxStates(("x", "y"), (0, 0), (1, 2)), Amount("dose", 3.0, (1.0, 0.5), power))
    groups = np.zeros(2, int), np.array([1, 3])
    return Layout((kind,), ("a", "b"), *groups, ("drug", "time"), np.array(budget, float), 5, 0.9)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("make", [random_problem, two_budget_problem, unlike_arms_problem])
def test_no_rule_passes_a_budget_or_takes_a_padded_action(make, rule):
    for seed in range(6):
        problem, rng = make(seed), np.random.default_rng(seed)
        layout, groups = problem.layout, problem.layout.group_of_arm
        run = plan_of(problem, random_policy(layout, rule, rng)).start(50)
        actions = run.act(problem.first_states(groups, 50, rng))
        assert layout.allowed[groups, actions].all()
        assert (layout.costs[groups, actions].sum(axis=1) <= layout.budget + 1e-9).all()


@pytest.mark.parametrize("power", [0.5, 1, 2])
@pytest.mark.parametrize("budget", [(2, 5), (5, 0.3), (0, 1), (100, 100)])
def test_amounts_stay_within_their_range_and_every_budget(budget, power):
    layout, rng = amounts_layout((4, 4), power), np.random.default_rng(0)
    cohorts = Cohorts.of_arms(layout.group_of_arm, rng.random((200, 4, 2)))
    situation = Situation(0, cohorts, np.array(budget, float), rng)
    for _ in range(5):
        amounts = random_policy(layout, "q_knapsack", rng).decide(situation).allocation
        assert ((amounts >= 0) & (amounts <= 3)).all()
        assert ((amounts**power).sum(axis=1)[:, None] * [1, 0.5] <= budget).all()
        assert amounts.any() == (min(budget) > 0)


def test_amounts_stop_where_the_path_of_prices_meets_the_budget():
    layout = amounts_layout((3, 100), 1)
    cohorts = Cohorts.of_arms(np.arange(2), np.zeros((1, 2, 2)))
    wanted = np.array([[[0.5, 1.5]], [[2.5, 1.5]], [[2.9, 2.9]]])
    situation = Situation(0, cohorts, layout.budget, np.random.default_rng(0))
    amounts = Amounts(layout).allocate(situation, np.arctanh(2 * wanted / 3 - 1))
    assert amounts[0] == pytest.approx([1.5, 1.5])


def test_counted_and_listed_arms_look_the_same_to_the_lambda_network():
    layout = build_problem(
        {"domain": "armman", "arms": 2, "count": 9, "budget": 1, "seed": 0}
    ).layout
    states = np.random.default_rng(0).integers(3, size=(4, 18))
    shares = np.eye(3)[states].reshape(4, 2, 9, 3).mean(axis=2).reshape(4, 6)
    groups = layout.group_of_arm
    for cohorts in (Cohorts.of_arms(groups, states), tally(layout, groups, states)[0]):
        assert Features(layout).joint(cohorts) == pytest.approx(shares / 2**0.5)


@pytest.mark.parametrize("rule", RULES)
def test_a_frozen_plan_still_acts_as_it_did(rule):
    """It was trained on Synthetic (3,1) at p = (0.1, 0.9, 0.5)."""
    plan = load_plan(FROZEN)
    plan = plan_of(plan, replace(plan.mix.strategies[0], selection=rule))
    actions = plan.start(3).act([[1, 1, 1], [1, 0, 1], [1, 0, 0]])
    assert actions.argmax(axis=1).tolist() == [1, 2, 0]


def test_a_saved_policy_decides_as_before(tmp_path):
    problem, rng = unlike_arms_problem(0), np.random.default_rng(0)
    plan = plan_of(problem, random_policy(problem.layout, "whittle", rng))
    plan.save(tmp_path)
    states = problem.first_states(problem.layout.group_of_arm, 100, rng)
    assert (load_plan(tmp_path).start(100).act(states) == plan.start(100).act(states)).all()
