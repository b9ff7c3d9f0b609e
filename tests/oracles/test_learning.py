import itertools

import numpy as np
import pytest

from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.returns import MixReturn
from rrdpo.oracles.learning import learning
from rrdpo.oracles.request import OracleRequest
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan
from rrdpo.policies.policy import Situation
from rrdpo.policies.simple import NoActionPolicy
from rrdpo.problem.cohorts import Cohorts, Moves
from rrdpo.problem.files import build_problem
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.solve import Settings
from support.brute_force import BruteForce
from support.small_problems import plan_of, two_budget_problem, unlike_arms_problem


def synthetic(*counts, horizon=10):
    arms = [{"intervals": {"p": [0.05, 0.95]}, "count": count} for count in counts]
    return build_problem({"domain": "synthetic", "arms": arms, "budget": 1, "horizon": horizon})


def learner(problem, *omegas):
    natures = Mix.of(
        [StaticNature(o) for o in omegas or (problem.pessimistic(), problem.optimistic())]
    )
    nobody = Mix.of([NoActionPolicy(problem.layout)])
    return learning(OracleRequest(problem, Settings(), nobody, natures, 0))[0]


def bayes_value(problem, tables, weights, states, rounds):
    """Plain recursion over every history of a problem whose budget is one call."""
    if rounds == 0 or weights.sum() == 0:
        return 0.0
    groups, values = problem.layout.group_of_arm, []
    for actions in np.eye(len(groups), dtype=int):
        values.append(0.0)
        for following in itertools.product((0, 1), repeat=len(groups)):
            after = weights * tables[:, groups, states, actions, following].prod(axis=1)
            later = bayes_value(problem, tables, after, following, rounds - 1)
            values[-1] += after.sum() * sum(following) + problem.layout.discount * later
    return max(values)


@pytest.mark.parametrize("counts", [(1, 1), (2, 1)])
def test_bayes_adaptive_planning_matches_plain_recursion(counts):
    problem = synthetic(*counts, horizon=3)
    tables = problem.transitions(np.array([[[0.1], [0.9]], [[0.9], [0.2]], [[0.5], [0.5]]]))
    prior, starts = np.array([0.3, 0.5, 0.2]), itertools.product((0, 1), repeat=sum(counts))
    expected = np.mean([bayes_value(problem, tables, prior, start, 3) for start in starts])
    assert ComputeBudget(problem).tree.best_response(tables, prior)[0] == pytest.approx(expected)


@pytest.mark.parametrize("counts", [(1, 1), (2, 1)])
def test_the_exact_return_of_a_learner_is_what_it_earns_when_run(counts):
    problem, omega = synthetic(*counts), np.array([[0.8], [0.3]])
    compute, policy = (
        ComputeBudget(problem),
        learner(problem, np.array([[0.1], [0.9]]), np.array([[0.9], [0.1]])),
    )
    evaluator = MixReturn(compute, Mix.of([policy]), 2, 0)
    exact = evaluator.at(compute.scenario(omega), with_gradient=True)
    run = BruteForce(problem).simulated_return(plan_of(problem, policy), omega)
    assert evaluator.exact
    assert exact.mean == pytest.approx(run.value, abs=4 * run.standard_error)
    step = np.array([[1e-6], [-2e-6]])
    change = evaluator.at(compute.scenario(omega + step)).mean - exact.mean
    assert np.vdot(problem.pull_back(omega, exact.gradient), step) == pytest.approx(
        change, rel=1e-3
    )


def seen(group, state, action, following, count):
    return Moves(np.array([group]), *(np.array([[x]]) for x in (state, action, following, count)))


def decided(policy, memory, states, number=1):
    layout = policy.layout
    cohorts = Cohorts(np.arange(layout.n_groups), np.array([states]), layout.counts[None])
    return policy.decide(
        Situation(number, cohorts, layout.budget, np.random.default_rng(0), memory)
    )


@pytest.mark.parametrize("number", [1, 25])
@pytest.mark.parametrize("good", [0, 1])
def test_calls_go_to_the_group_that_has_responded(good, number):
    policy = learner(synthetic(40, 40))
    memory = policy.new_memory(1)
    policy.observe(memory, seen(good, 1, 1, 1, 8))
    policy.observe(memory, seen(1 - good, 1, 1, 0, 8))
    assert decided(policy, memory, [1, 1], number).allocation[0, good, 1] == 1


def test_enough_evidence_overturns_what_the_prior_ruled_out():
    policy = learner(synthetic(40, 40))
    memory = policy.new_memory(1)
    policy.observe(memory, seen(0, 1, 0, 1, 10_000_000))  # stays in state 1 with no call
    assert decided(policy, memory, [1, 1]).allocation[0, :, 1].tolist() == [0, 1]


def test_particles_find_the_effective_action_and_survive_an_impossible_move():
    ranges = {"contacts": 5, "infectivity": 0.6, "distancing": [1, 10], "masks": 1}
    arms = [{"intervals": ranges}] * 2
    problem = build_problem({"domain": "sis", "population": 50, "arms": arms, "budget": 1})
    policy = learner(problem)
    memory = policy.new_memory(1)
    policy.observe(memory, seen(0, 25, 1, 31, 3))  # 19 of 25 infected despite distancing
    policy.observe(memory, seen(1, 25, 1, 46, 3))
    policy.observe(memory, seen(1, 50, 0, 0, 1))  # nobody was infectious
    decision = decided(policy, memory, [25, 25])
    assert np.isfinite(decision.scores).all()
    assert decision.allocation[0, :, 1].tolist() == [0, 1]


@pytest.mark.parametrize(
    "problem",
    [
        synthetic(1, 1),
        synthetic(30, 2, 1),
        two_budget_problem(1),
        unlike_arms_problem(1),
        build_problem({"domain": "sis", "population": 5, "arms": 3, "seed": 0, "budget": 2}),
    ],
)
def test_a_stored_learner_acts_alike_and_within_budget_whatever_it_sees(problem):
    layout, plan = problem.layout, plan_of(problem, learner(problem))
    runs = [each.start(50, seed=1) for each in (plan, Plan.from_files(plan.to_files(), "copy"))]
    rng, groups = np.random.default_rng(0), layout.group_of_arm
    for _ in range(layout.horizon + 3):
        states = rng.integers(layout.state_counts[groups], size=(50, layout.n_arms))
        actions, again = (run.act(states) for run in runs)
        assert (actions == again).all()
        assert layout.allowed[groups, actions].all()
        assert (layout.costs[groups, actions].sum(axis=1) <= layout.budget + 1e-9).all()
