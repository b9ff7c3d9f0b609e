"""A policy without memory as a table on the joint state, found by asking it."""

import numpy as np

from rrdpo.common.arrays import Floats, Ints, stream
from rrdpo.evaluation.joint import JointSpace
from rrdpo.policies.feasibility import check_allocation
from rrdpo.policies.lookup import LookupPolicy
from rrdpo.policies.policy import Policy, Situation
from rrdpo.problem.cohorts import Cohorts

_MOST_QUERIES = 40_000  # in one round, over the states where the policy tosses a coin: some 10 ms


def tabulate(space: JointSpace, policy: Policy, probes: int = 6) -> tuple[Floats, bool]:
    """(H, joint actions, J) probabilities, and whether they are exact.

    Each state is asked `probes` times. Where the answers differ, the policy is random there, and
    its probabilities are estimated from many more.
    """
    layout = space.problem.layout
    lone = layout.n_arms == layout.n_groups
    if (
        isinstance(policy, LookupPolicy)
        and lone
        and np.array_equal(policy.joint_actions, space.actions)
    ):
        return space.probabilities(policy.choices.reshape(layout.horizon, -1)), True
    rng, every = stream(0, "tabulate"), np.arange(len(space.states))
    rounds = 1 if policy.stationary else layout.horizon
    table, exact = np.empty((rounds, len(space.actions), len(every))), True
    for number in range(rounds):
        table[number] = _frequencies(space, policy, number, every, probes, rng)
        unsure = np.flatnonzero(table[number].max(axis=0) < 1)
        if len(unsure):
            draws = int(np.clip(_MOST_QUERIES // rounds // len(unsure), probes, 1000))
            table[number][:, unsure] = _frequencies(space, policy, number, unsure, draws, rng)
            exact = False
    return np.broadcast_to(table, (layout.horizon, *table.shape[1:])), exact


def _frequencies(
    space: JointSpace,
    policy: Policy,
    number: int,
    asked: Ints,
    draws: int,
    rng: np.random.Generator,
) -> Floats:
    layout = space.problem.layout
    cohorts = Cohorts.of_arms(layout.group_of_arm, np.tile(space.states[asked], (draws, 1)))
    allocation = policy.decide(Situation(number, cohorts, layout.budget, rng)).allocation
    check_allocation(layout, cohorts, allocation, layout.budget)
    # Joint actions are listed in the order of these numbers.
    digits = layout.n_actions ** np.arange(layout.n_arms)[::-1]
    listed, given = space.actions @ digits, allocation @ np.arange(layout.n_actions) @ digits
    chosen = np.minimum(np.searchsorted(listed, given), len(listed) - 1)
    assert (listed[chosen] == given).all()
    place = chosen * len(asked) + np.tile(np.arange(len(asked)), draws)
    return np.bincount(place, minlength=len(listed) * len(asked)).reshape(len(listed), -1) / draws
