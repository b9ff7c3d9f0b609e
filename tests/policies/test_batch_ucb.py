import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from rrdpo.policies.feasibility import check_allocation
from rrdpo.policies.policy import Situation
from rrdpo.problem.cohorts import tally
from rrdpo.problem.files import build_problem
from support.large_groups import outreach, untuned_policy

PROBLEMS = [
    build_problem(outreach(**change))
    for change in (
        {},
        {"visit": 2.5},
        {"visit": 1},
        {"rules": {"cooldown": {"call": 2}, "forbidden": {"engaged": ["call"]}}},
    )
]
POLICIES = list(map(untuned_policy, PROBLEMS))


def situation_of(policy, groups, states, budget, number=0):
    cohorts = tally(policy.layout, groups, states)[0]
    memory = policy.new_memory(len(states))
    return Situation(number, cohorts, np.array([float(budget)]), np.random.default_rng(0), memory)


@given(st.sampled_from(POLICIES), st.integers(0, 400), st.floats(0, 500), st.integers(0, 12))
def test_any_people_and_budget_get_a_feasible_allocation(policy, people, budget, number):
    rng, layout = np.random.default_rng(people), policy.layout
    groups = np.sort(rng.integers(layout.n_groups, size=people % 7 + people * (people % 2) + 1))
    states = rng.integers(layout.n_states, size=(3, len(groups)))
    situation = situation_of(policy, groups, states, budget, number)
    allocation = policy.decide(situation).allocation
    assert (allocation >= 0).all()
    assert (allocation.sum(axis=2) == situation.cohorts.counts).all()
    check_allocation(layout, situation.cohorts, allocation, situation.budget)


@pytest.mark.parametrize("policy", POLICIES[:3])
def test_the_last_round_is_the_knapsacks_optimum_to_within_one_arm(policy):
    layout = policy.layout
    states = np.random.default_rng(1).integers(2, size=(1, layout.n_arms))
    situation = situation_of(policy, layout.group_of_arm, states, 150, layout.horizon - 1)
    situation.memory["counts"] *= 2  # It has seen something, so the opening is over.
    decision, cohorts = policy.decide(situation), situation.cohorts
    gains, costs = decision.scores[0], layout.costs[cohorts.groups, :, 0]
    each_cohort = np.kron(np.eye(len(gains)), np.ones(gains.shape[1]))
    best = -linprog(-gains.ravel(), [costs.ravel()], [150], each_cohort, cohorts.counts[0]).fun
    assert best - 2 * gains.max() <= np.vdot(decision.allocation[0], gains) <= best + 1e-9


def test_groups_that_are_equally_unsure_share_the_first_round():
    policy = untuned_policy(build_problem(outreach(alike=True)))
    layout = policy.layout
    situation = situation_of(policy, layout.group_of_arm, np.zeros((1, layout.n_arms), int), 60)
    calls = policy.decide(situation).allocation[0, :, 1]
    by_group = np.bincount(situation.cohorts.groups, calls)
    assert by_group.sum() == 60
    assert by_group.min() >= 12


def test_a_larger_budget_than_the_openings_is_spent():
    policy = POLICIES[0]
    states = np.zeros((1, policy.layout.n_arms), int)
    situation = situation_of(policy, policy.layout.group_of_arm, states, 300)
    assert policy.decide(situation).allocation[..., 1].sum() == 300
