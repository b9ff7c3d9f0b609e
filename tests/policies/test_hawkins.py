"""Hawkins' policy against value iteration, Gurobi, a Whittle library and known values."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.policies.baselines import planned_baselines
from rrdpo.policies.hawkins import curves, hawkins_policy
from rrdpo.policies.plan import load_plan
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection.whittle import clearing_charge
from rrdpo.problem.cohorts import Cohorts, tally
from rrdpo.problem.dynamics import Dynamics
from rrdpo.problem.files import build_problem, load_problem
from support.brute_force import BruteForce
from support.small_problems import (
    plan_of,
    random_problem,
    tabular_arm,
    two_budget_problem,
    unlike_arms_problem,
)


def tabular(states, costs, budget, seed, **more):
    rng = np.random.default_rng(seed)
    arms = [{**tabular_arm(states, costs, rng), "count": count} for count in (1, 2, 9)]
    return build_problem({"domain": "tabular", "arms": arms, "budget": budget, **more})


def drawn(domain, arms, budget, **more):
    return build_problem({"domain": domain, "arms": arms, "budget": budget, **more})


THREE_BUDGETS = [0, {"a": 1}, {"b": 1, "c": 0.5}, {"a": 0.5, "c": 2}]
PROBLEMS = {
    "armman": lambda: drawn("armman", 7, 2),
    "groups": lambda: drawn("armman", 4, 900, count=2500),
    "sis": lambda: drawn("sis", 3, 2, population=40),
    "no budget": lambda: drawn("sis", 2, 0, population=3),
    "ample budget": lambda: drawn("sis", 2, 9, population=3),
    "myopic": lambda: drawn("armman", 4, 1, discount=0),
    "undiscounted": lambda: drawn("armman", 4, 1, discount=1),
    "patient": lambda: drawn("armman", 4, 1, discount=0.999),
    "tabular": lambda: random_problem(5),
    "unlike arms": lambda: unlike_arms_problem(1),
    "two budgets": lambda: two_budget_problem(1),
    "three budgets": lambda: tabular(3, THREE_BUDGETS, {"a": 2, "b": 1, "c": 3}, 0),
    "an unused budget": lambda: tabular(4, [0, {"a": 1}, 0], {"a": 2, "b": 1}, 1),
}


def situation_in(problem, episodes):
    layout, rng = problem.layout, np.random.default_rng(0)
    states = problem.first_states(layout.group_of_arm, episodes, rng)
    return Situation(0, tally(layout, layout.group_of_arm, states)[0], layout.budget, rng)


def discount_of(layout):
    return 0.9 if layout.discount == 1 else layout.discount


def by_value_iteration(problem, price):
    """(G, S) V and (G, S, A) E[R + βV] at the middle ω."""
    layout, law = problem.layout, problem.transitions(problem.middle())
    discount, value = discount_of(layout), np.zeros(layout.rewards.shape)
    charge = np.where(layout.allowed, layout.costs @ price, np.inf)[:, None]
    for _ in range(300):
        ahead = np.einsum("gsat,gt->gsa", law, layout.rewards + discount * value)
        value, before = (ahead - charge).max(axis=2), value
    # What is left of the error is nearly the same in all states, and shrinks geometrically.
    return value + (value - before) * discount / (1 - discount), ahead


def dual_value(problem, situation, episode, price):
    cohorts, value = situation.cohorts, by_value_iteration(problem, price)[0]
    own = value[cohorts.groups, cohorts.states[episode]] @ cohorts.counts[episode]
    return own + price @ situation.budget / (1 - discount_of(problem.layout))


@pytest.mark.parametrize("name", PROBLEMS)
def test_prices_and_values_match_value_iteration(name):
    problem = PROBLEMS[name]()
    layout, situation = problem.layout, situation_in(problem, 2)
    policy, groups = hawkins_policy(problem, problem.middle()), situation.cohorts.groups
    scores, rng = policy.decide(situation).scores, np.random.default_rng(1)
    for episode, price in enumerate(policy.prices(situation)):
        ahead = by_value_iteration(problem, price)[1][groups, situation.cohorts.states[episode]]
        gains = ahead - ahead[np.arange(len(groups)), layout.passive[groups], None]
        allowed = layout.allowed[groups]
        assert scores[episode][allowed] == pytest.approx(gains[allowed], abs=1e-8)
        lowest, step = dual_value(problem, situation, episode, price), rng.normal(size=len(price))
        for other in (price + step / 100, price - step / 100):
            assert lowest <= dual_value(problem, situation, episode, other.clip(min=0)) + 1e-7


@pytest.mark.parametrize("name", PROBLEMS)
def test_gurobi_agrees(name, capfd):
    pytest.importorskip("gurobipy")
    problem = PROBLEMS[name]()
    situation = situation_in(problem, 4)
    ours, theirs = (hawkins_policy(problem, problem.middle(), s) for s in ("builtin", "gurobi"))
    if situation.budget.all():  # With no budget, every high enough price is best.
        assert ours.prices(situation) == pytest.approx(theirs.prices(situation), abs=1e-6)
    decisions = ours.decide(situation), theirs.decide(situation)
    assert decisions[0].scores == pytest.approx(decisions[1].scores, abs=1e-6)
    gains = [(decisions[0].scores * each.allocation).sum(axis=(1, 2)) for each in decisions]
    assert gains[0] == pytest.approx(gains[1], rel=1e-9)
    assert capfd.readouterr() == ("", "")


def test_past_the_licence_limit_gurobi_names_the_remedy():
    pytest.importorskip("gurobipy")
    problem = drawn("armman", 700, 70)
    try:
        hawkins_policy(problem, problem.middle(), "gurobi").decide(situation_in(problem, 1))
    except InputError as error:
        assert "2,000 variables" in str(error) and "builtin" in str(error)
    else:
        pytest.skip("a full Gurobi licence is installed")


@pytest.mark.parametrize(("limit", "status"), [("IterationLimit 0", 7), ("SolutionLimit 1", 10)])
def test_an_answer_that_gurobi_cut_short_is_refused(limit, status, tmp_path, monkeypatch):
    pytest.importorskip("gurobipy")
    (tmp_path / "gurobi.env").write_text(f"Presolve 0\n{limit}\n")
    monkeypatch.chdir(tmp_path)
    problem = drawn("armman", 30, 6)
    with pytest.raises(RRDPOError, match=f"with status {status}"):
        hawkins_policy(problem, problem.middle(), "gurobi").decide(situation_in(problem, 1))


def test_a_gurobi_licence_is_taken_once_for_a_decision_and_then_given_back(monkeypatch):
    gurobipy, made = pytest.importorskip("gurobipy"), []
    make = gurobipy.Env
    monkeypatch.setattr(gurobipy, "Env", lambda **given: made.append(make(**given)) or made[-1])
    problem = drawn("armman", 4, 1)
    hawkins_policy(problem, problem.middle(), "gurobi").decide(situation_in(problem, 3))
    (environment,) = made
    with pytest.raises(gurobipy.GurobiError):
        gurobipy.Model(env=environment)


def test_a_missing_or_unknown_solver_is_refused(monkeypatch):
    problem = PROBLEMS["armman"]()
    with pytest.raises(InputError, match="no Hawkins solver 'cplex'"):
        hawkins_policy(problem, problem.middle(), "cplex")
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(InputError, match="gurobipy is not installed"):
        hawkins_policy(problem, problem.middle(), "gurobi").decide(situation_in(problem, 1))


@pytest.mark.parametrize("seed", range(3))
def test_whittle_indices_agree_with_markovianbandit(seed):
    peer = pytest.importorskip("markovianbandit")
    arm = tabular_arm(6, [0, 1], np.random.default_rng(seed))
    problem = build_problem({"domain": "tabular", "arms": [arm], "budget": 0})
    layout, planner = problem.layout, hawkins_policy(problem, problem.middle()).planner
    cohorts = Cohorts.of_arms(np.array([0]), np.arange(6)[:, None])

    def q_at(price):
        return planner.gains(cohorts, price[:, None]) - price[:, None, None] * [0, 1]

    # With next to no budget, the charge that clears the market is the one arm's index.
    situation = Situation(0, cohorts, np.array([1e-9]), np.random.default_rng(0))
    laws = problem.transitions(problem.middle())[0].swapaxes(0, 1)
    bandit = peer.restless_bandit_from_P0P1_R0R1(*laws, *(laws @ layout.rewards[0]))
    indices = bandit.whittle_indices(discount=0.9)
    assert indices.max() > 0.01
    assert clearing_charge(layout, situation, q_at) == pytest.approx(indices.clip(min=0), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "middle_return", "worst_cases"),
    [
        ("synthetic3", 8.2604, {"HP": 3.084, "HM": 2.486, "HO": 2.432, "Rand": 3.230}),
        ("armman5", 15.1345, {"HP": 1.315, "HM": 0.996, "HO": 1.370}),
        ("sis3", 18.2933, {"HP": 1.076, "HM": 0.676, "HO": 0.701}),
    ],
)
def test_known_returns_and_worst_cases(shared, name, middle_return, worst_cases):
    problem = load_problem(shared / "problems" / f"{name}.yaml")
    truth = BruteForce(problem)
    plans = {key: plan_of(problem, each) for key, each in planned_baselines(problem).items()}
    assert truth.plan_return(plans["HM"], problem.middle()) == pytest.approx(
        middle_return, abs=1e-4
    )
    found = {key: truth.worst_case(plans[key], effort=0.25).regret for key in worst_cases}
    assert found == pytest.approx(worst_cases, abs=1e-3)


def test_ties_at_an_end_are_ranked_as_at_the_middle():
    """HP believes that acting on U does nothing, yet prefers it to acting on nobody."""
    problem = drawn("synthetic", 3, 1)
    run = plan_of(problem, planned_baselines(problem)["HP"]).start(episodes=4)
    actions = run.act([[1, 1, 1], [1, 1, 0], [1, 0, 0], [0, 0, 0]])
    assert actions.tolist() == [[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, 0, 0]]


def test_identical_arms_share_the_budget_evenly():
    problem = drawn("synthetic", 6, 1)
    actions = plan_of(problem, planned_baselines(problem)["HM"]).start(2000).act(np.ones((2000, 6)))
    assert actions.mean(axis=0) == pytest.approx([0, 0, 0.5, 0, 0, 0.5], abs=0.04)


def test_thinned_curves_are_smaller_and_decide_nearly_as_well(monkeypatch):
    problem = drawn("sis", 5, 4, population=80)
    situation, exact = situation_in(problem, 500), hawkins_policy(problem, problem.middle())
    monkeypatch.setattr(curves, "TABLE_ENTRIES", 0)
    monkeypatch.setattr(curves, "_TABLEAU_ENTRIES", 60_000)
    thinned = hawkins_policy(problem, problem.middle())
    assert len(pickle.dumps(thinned)) < len(pickle.dumps(exact)) / 2
    best, close = exact.decide(situation), thinned.decide(situation)
    assert (best.scores * close.allocation).sum() > 0.999 * (best.scores * best.allocation).sum()


@pytest.mark.parametrize("name", ["groups", "three budgets"])
def test_a_changed_budget_and_absent_groups_are_priced_anew(name):
    problem = PROBLEMS[name]()
    policy, situation = hawkins_policy(problem, problem.middle()), situation_in(problem, 3)
    cohorts, budget = situation.cohorts, np.ceil(situation.budget / 2)
    kept = cohorts.groups != 1
    emptied = replace(cohorts, counts=cohorts.counts * kept)
    without = Cohorts(cohorts.groups[kept], cohorts.states[:, kept], cohorts.counts[:, kept])
    first, second = (replace(situation, cohorts=c, budget=budget) for c in (emptied, without))
    assert policy.prices(first) == pytest.approx(policy.prices(second))
    assert policy.prices(first) != pytest.approx(policy.prices(replace(first, budget=budget * 9)))
    allocation = policy.decide(second).allocation
    spent = np.einsum("eca,cak->ek", allocation, problem.layout.costs[without.groups])
    assert spent.any() and (spent <= budget).all()


@pytest.mark.parametrize(
    ("name", "solver"), [("sis", "builtin"), ("two budgets", "builtin"), ("armman", "gurobi")]
)
def test_a_saved_plan_acts_the_same(name, solver, tmp_path):
    pytest.importorskip("gurobipy" if solver == "gurobi" else "numpy")
    problem = PROBLEMS[name]()
    plan = plan_of(problem, *planned_baselines(problem, solver).values())
    plan.save(tmp_path)
    states = problem.first_states(problem.layout.group_of_arm, 12, np.random.default_rng(0))
    assert (load_plan(tmp_path).start(12).act(states) == plan.start(12).act(states)).all()


def test_acting_needs_numpy_alone(tmp_path):
    problem = two_budget_problem(0)
    plan_of(problem, *planned_baselines(problem).values()).save(tmp_path)
    script = (
        "import sys; from rrdpo.policies.plan import load_plan;"
        "load_plan(sys.argv[1]).start(40).act([[0, 1, 1]] * 40);"
        "assert not {'scipy', 'numba', 'gurobipy', 'torch', 'ray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


def test_without_a_law_only_the_simple_baselines_remain():
    class Still(Dynamics):
        def step(self, states, actions, omega, rng):
            return states

    problem = replace(PROBLEMS["armman"](), dynamics=(Still(),))
    assert list(planned_baselines(problem)) == ["Rand", "No Action"]
    with pytest.raises(InputError, match="needs transition probabilities"):
        hawkins_policy(problem, problem.lower)
