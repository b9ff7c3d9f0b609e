"""The compiled episodes against the general loop, which plays a policy as a black box."""

import numpy as np
import pytest
from scipy.stats import binom

from rrdpo.evaluation import compiled_rollouts
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.lagrangian import TIGHT, Relaxation, relax
from rrdpo.evaluation.rollouts import roll_out, roll_out_compiled
from rrdpo.policies.mix import Mix
from rrdpo.problem.files import build_problem
from support.large_groups import outreach, untuned_policy

DOCUMENTS = {
    "plain": outreach(),
    "two costs": outreach(visit=2.5),
    "cool-down": outreach(rules={"cooldown": {"call": 2}}, budget=120),
    "action rewards": outreach(action_rewards={"engaged": {"call": 0.4}}),
    "ongoing": outreach(ongoing=True),
    "idle groups": {"domain": "armman", "arms": 10, "count": 300, "budget": 100, "seed": 0},
}


@pytest.mark.parametrize("learns", [False, True])
@pytest.mark.parametrize("name", DOCUMENTS)
def test_it_earns_what_the_general_loop_does(name, learns):
    problem = build_problem(DOCUMENTS[name])
    compute = ComputeBudget(problem)
    omega = problem.from_unit(np.random.default_rng(0).random(problem.dimension))
    relaxation = compute.scenario(omega).relaxation
    planned = compute.scenario(problem.middle()).informed_policy
    mix = Mix.of([untuned_policy(problem) if learns else planned])
    fast = roll_out_compiled(relaxation, compute.cohort_tables, mix, 600, 0)
    slow = roll_out(relaxation, omega, mix, 600, 1)
    error = np.sqrt(fast.returns.variance + slow.returns.variance)
    # With unequal costs, rounding may leave one arm's place empty in each round.
    slack = 2 * (name == "two costs")
    assert fast.returns.mean == pytest.approx(slow.returns.mean, abs=4 * error + slack + 1e-9)
    assert fast.visits.mean(axis=0) == pytest.approx(slow.visits.mean(axis=0), abs=3)


@pytest.mark.parametrize(("trials", "chance"), [(5, 0.3), (40, 0.95), (70, 0.1), (2500, 0.4)])
def test_its_draws_are_binomial(trials, chance):
    randoms = np.arange(1, 2**13, 2, dtype=np.uint64) << np.uint64(51)
    normal = compiled_rollouts._NORMAL
    drawn = np.array(
        [compiled_rollouts._binomial(float(trials), chance, r, normal) for r in randoms]
    )
    values = np.arange(trials + 1)
    below = np.searchsorted(drawn, values, side="right") / len(drawn)
    assert (np.diff(drawn) >= 0).all()
    assert below == pytest.approx(binom.cdf(values, trials, chance), abs=0.005)


@pytest.mark.parametrize("name", ["plain", "cool-down", "idle groups"])
def test_its_prices_give_a_comparator_close_to_the_lps_value(name):
    problem = build_problem(DOCUMENTS[name])
    compute, omega = ComputeBudget(problem), problem.middle()
    table = problem.transitions(omega)
    scenario = compute.scenario(
        omega, compiled_rollouts.clearing_prices(problem, compute.cohort_tables, table)
    )
    reached = roll_out(
        scenario.relaxation, omega, Mix.of([scenario.informed_policy]), 100, 0
    ).returns.mean
    unspent = Relaxation(problem, table, np.full(scenario.prices.shape, 1e6))
    idle, best = unspent.total(unspent.best), relax(problem, table, TIGHT).bound
    assert reached - idle == pytest.approx(best - idle, rel=0.02)
