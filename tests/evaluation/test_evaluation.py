import numpy as np
import pytest
from scipy.optimize import linprog

from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.lagrangian import TIGHT, relax
from rrdpo.evaluation.regret import ModelRegret
from rrdpo.evaluation.returns import MixReturn
from rrdpo.evaluation.rollouts import likelihood_ratio_gradient, plain_returns, roll_out
from rrdpo.oracles.planning import planned_policy
from rrdpo.policies.baselines import planned_baselines
from rrdpo.policies.mix import Mix
from rrdpo.problem.files import build_problem
from rrdpo.problem.nature import StaticNature
from support.brute_force import BruteForce
from support.small_problems import plan_of, random_problem, two_budget_problem, unlike_arms_problem

SMALL = [*map(random_problem, range(6)), two_budget_problem(0), unlike_arms_problem(0)]


def inner_point(problem, seed=0):
    return problem.from_unit(np.random.default_rng(seed).uniform(0.1, 0.9, problem.dimension))


def some_mix(problem):
    planned = planned_policy(ComputeBudget(problem), problem.optimistic()[None], np.ones(1))
    policies = [planned, planned.fallback, planned_baselines(problem)["HP"]]
    return Mix.of(policies, np.array([0.5, 0.2, 0.3]))


@pytest.mark.parametrize("problem", SMALL)
def test_exact_returns_agree_with_brute_force(problem):
    compute, omega, truth, mix = (
        ComputeBudget(problem),
        inner_point(problem),
        BruteForce(problem),
        some_mix(problem),
    )
    scenario = compute.scenario(omega)
    assert compute.space.best_return(scenario.transitions) == pytest.approx(
        truth.best_return(omega)
    )
    expected = truth.plan_return(plan_of(problem, *mix.strategies, weights=mix.weights), omega)
    assert MixReturn(compute, mix, 2, 0).at(scenario).mean == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("problem", SMALL)
def test_planning_for_one_omega_is_optimal(problem):
    omega, truth = inner_point(problem), BruteForce(problem)
    plan = plan_of(problem, planned_policy(ComputeBudget(problem), omega[None], np.ones(1)))
    assert truth.plan_return(plan, omega) == pytest.approx(truth.best_return(omega))


@pytest.mark.parametrize("problem", SMALL)
def test_both_simulations_are_unbiased(problem):
    compute, omega, mix = ComputeBudget(problem), inner_point(problem), some_mix(problem)
    scenario = compute.scenario(omega)
    exact = MixReturn(compute, mix, 2, 0).at(scenario).mean
    steadied = roll_out(scenario.relaxation, omega, mix, 2000, 0).returns
    plain = plain_returns(problem, mix, StaticNature(omega), 2000, 0)
    for sample in (steadied, plain):
        assert sample.mean == pytest.approx(exact, abs=4 * np.sqrt(sample.variance) + 2e-3)
    assert steadied.variance < plain.variance


def test_standard_errors_match_the_spread_over_seeds():
    problem = SMALL[0]
    scenario, mix = ComputeBudget(problem).scenario(inner_point(problem)), some_mix(problem)
    samples = [roll_out(scenario.relaxation, scenario.omega, mix, 40, s).returns for s in range(80)]
    claimed = np.sqrt(np.mean([sample.variance for sample in samples]))
    assert np.std([sample.mean for sample in samples]) == pytest.approx(claimed, rel=0.25)


def test_counted_groups_earn_what_listed_arms_do():
    problem = build_problem({"domain": "armman", "arms": 2, "count": 12, "seed": 1, "budget": 5})
    scenario = ComputeBudget(problem).scenario(inner_point(problem))
    counted = roll_out(
        scenario.relaxation, scenario.omega, Mix.of([scenario.informed_policy]), 2000, 0
    )
    rng, groups = np.random.default_rng(0), problem.layout.group_of_arm
    states, totals = problem.first_states(groups, 4000, rng), 0
    run = plan_of(problem, scenario.informed_policy).start(4000)
    for number in range(problem.layout.horizon):
        states = problem.step(groups, states, run.act(states), scenario.omega, rng)
        totals += problem.layout.discount**number * problem.reward(groups, states).sum(axis=1)
    assert counted.returns.mean == pytest.approx(totals.mean(), abs=4 * totals.std() / 4000**0.5)


@pytest.mark.parametrize("problem", SMALL)
def test_the_regrets_gradient_matches_finite_differences(problem):
    regret = ModelRegret(ComputeBudget(problem), some_mix(problem), 2, 0)
    omega = inner_point(problem)
    step = 1e-6 * (inner_point(problem, 1) - omega)
    change = (regret.at(omega + step).regret - regret.at(omega - step).regret) / 2
    assert np.vdot(regret.at(omega, with_gradient=True).gradient, step) == pytest.approx(
        change, rel=1e-3
    )


def test_the_likelihood_ratio_gradient_approaches_the_exact_one():
    problem = SMALL[0]
    compute, omega, mix = ComputeBudget(problem), inner_point(problem), some_mix(problem)
    scenario = compute.scenario(omega)
    exact = MixReturn(compute, mix, 2, 0).at(scenario, with_gradient=True).gradient
    rollout = roll_out(scenario.relaxation, omega, mix, 20_000, 0)
    sampled = likelihood_ratio_gradient(scenario.relaxation, rollout)
    assert problem.pull_back(omega, sampled) == pytest.approx(
        problem.pull_back(omega, exact), abs=0.04
    )


def occupancy_lp(problem, transitions):
    """The relaxation's primal, written out for HiGHS."""
    layout = problem.layout
    shape = (layout.horizon, *transitions.shape[:3])
    index = np.arange(np.prod(shape)).reshape(shape)
    flow, supply = np.zeros((*shape[:3], index.size)), np.zeros(shape[:3])
    supply[0] = layout.counts[:, None] * problem.start
    for t, g, s in np.ndindex(shape[:3]):
        flow[t, g, s, index[t, g, s]] = 1
        if t:
            flow[t, g, s, index[t - 1, g]] = -transitions[g, :, :, s]
    spending = np.zeros((layout.horizon, len(layout.budget), index.size))
    for t, g, s, a in np.ndindex(shape):
        spending[t, :, index[t, g, s, a]] = layout.costs[g, a]
    earned = np.einsum("gsan,gn->gsa", transitions, layout.rewards)
    values = layout.discount ** np.arange(layout.horizon)[:, None, None, None] * earned
    open_ = np.broadcast_to(layout.allowed[:, None], shape).ravel()
    return -linprog(
        -values.ravel(),
        spending.reshape(-1, index.size),
        np.tile(layout.budget, layout.horizon),
        flow.reshape(-1, index.size),
        supply.ravel(),
        bounds=[(0, None if each else 0) for each in open_],
    ).fun


@pytest.mark.parametrize(
    "problem",
    [
        *SMALL,
        build_problem({"domain": "armman", "arms": 10, "count": 2500, "seed": 1, "budget": 300}),
        build_problem({"domain": "armman", "arms": 3, "seed": 1, "budget": 0}),
    ],
)
def test_the_lagrangian_bound_is_the_occupancy_lp(problem):
    transitions = problem.transitions(inner_point(problem))
    bound, value = relax(problem, transitions, TIGHT).bound, occupancy_lp(problem, transitions)
    assert value * (1 - 1e-9) <= bound <= value * (1 + 2e-4)
