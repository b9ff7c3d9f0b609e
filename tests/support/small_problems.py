"""Seeded problems that are small enough for `brute_force`."""

import numpy as np

from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan
from rrdpo.problem.files import build_problem


def plan_of(problem, *policies, weights=None):
    return Plan(problem.layout, Mix.of(policies, weights), problem.document)


def random_problem(seed):
    """ARMMAN, SIS and tabular in turn, with at most 81 joint states."""
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        arms = int(rng.integers(2, 5))
        document = {"domain": "armman", "arms": arms, "budget": int(rng.integers(1, arms))}
    elif seed % 3 == 1:
        population, arms, budget = rng.integers([2, 2, 1], [4, 4, 4]).tolist()
        document = {"domain": "sis", "population": population, "arms": arms, "budget": budget}
    else:
        states, actions, groups = rng.integers(2, 4, 3).tolist()
        costs = [0, 1, 1.5][:actions]
        arms = [tabular_arm(states, costs, rng) for _ in range(groups)]
        arms[0]["count"] = int(rng.integers(1, 6 - groups))
        return _tabular(arms, float(rng.choice([1, 1.5, 2.5])))
    return build_problem({**document, "seed": seed})


def two_budget_problem(seed):
    """Three arms of two states, with calls and visits."""
    rng = np.random.default_rng(seed)
    arms = [tabular_arm(2, [0, {"calls": 1}, {"visits": 1}], rng) for _ in range(3)]
    return _tabular(arms, {"calls": 1, "visits": 1})


def unlike_arms_problem(seed):
    """Three arms with their own states, actions, costs and rewards; one has two free actions."""
    rng = np.random.default_rng(seed)
    action_sets = [(2, [0, 1]), (3, [0, 0.5, 1.5]), (2, [1, 0, 0])]
    return _tabular([tabular_arm(states, costs, rng) for states, costs in action_sets], 1.5)


def tabular_arm(states, costs, rng):
    """An entry of `arms`. Paid actions lean towards the states with more reward."""
    rewards = np.sort(rng.random(states)).round(2).tolist()

    def row(cost):
        middle = rng.dirichlet(1 + np.linspace(0, 2 if cost else 0, states))
        ends = np.clip(middle + [[-1], [1]] * rng.uniform(0.02, 0.25, (2, states)), 0, 1)
        return {f"s{state}": pair for state, pair in enumerate(ends.T.round(3).tolist())}

    return {
        "states": {f"s{state}": reward for state, reward in enumerate(rewards)},
        "actions": {f"a{action}": cost for action, cost in enumerate(costs)},
        "transitions": {
            f"s{state}": {f"a{action}": row(cost) for action, cost in enumerate(costs)}
            for state in range(states)
        },
    }


def _tabular(arms, budget):
    return build_problem({"domain": "tabular", "arms": arms, "budget": budget})
