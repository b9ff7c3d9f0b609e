"""The agent's model-based oracle: a policy without memory, planned against nature's mix.

The best such policy is NP-hard to find, so both planners here improve a good first guess.
"""

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.joint import JointSpace
from rrdpo.evaluation.lagrangian import Relaxation, follow_arms, occupancy, plan_arms, relax
from rrdpo.oracles.lp_following import best_for_table
from rrdpo.oracles.request import OracleRequest
from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.lookup import LookupPolicy
from rrdpo.policies.occupancy_policy import OccupancyPolicy
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem

_MOST_SWEEPS = 6  # Sweeps usually settle in two or three; this only stops one that cycles.


def planning(request: OracleRequest) -> list[Policy]:
    compute = ComputeBudget(request.problem)
    omegas, weights = request.prior(compute.prior_scenarios)
    policies = [planned_policy(compute, omegas, weights)]
    if compute.follows_lp and compute.space is None:
        mean = mean_relaxation(compute.model, compute.model.transitions(omegas), weights)
        best = best_for_table(compute, mean, request.seed)
        if isinstance(best, OccupancyPolicy) or not request.problem.dimension:
            policies.append(best)
    return policies


def planned_policy(compute: ComputeBudget, omegas: Floats, weights: Floats) -> Policy:
    tables = compute.model.transitions(omegas)
    index = index_response(compute.model, tables, weights)
    if compute.space is None:
        return index
    choices = joint_response(compute.space, tables, weights).ravel().astype(np.int32)
    keys = np.arange(len(choices), dtype=np.uint64)
    return LookupPolicy(compute.space.actions, keys, choices, None, index)


def mean_relaxation(problem: Problem, tables: Floats, weights: Floats) -> Relaxation:
    return relax(problem, np.tensordot(weights, tables, 1))


def index_response(problem: Problem, tables: Floats, weights: Floats) -> IndexPolicy:
    """Plan for the mean transitions, then take one step of policy iteration on the mix itself.

    The step matters: being in a state is evidence about ω, and effects and their values covary.
    """
    layout, mean = problem.layout, mean_relaxation(problem, tables, weights)
    # A softened policy visits every state a little, so each gets evidence about ω.
    temperature = 0.05 * np.ptp(mean.best.backups, axis=3).mean()
    policy = plan_arms(layout, mean.transitions, mean.charges, temperature).policy
    values, mass = np.zeros(policy.shape), np.zeros((*policy.shape[:3], 1))
    for table, weight in zip(tables, weights, strict=True):
        present = weight * (occupancy(problem, table, policy).sum(axis=3, keepdims=True) + 1e-9)
        values += present * follow_arms(layout, table, mean.charges, policy).backups
        mass += present
    return IndexPolicy.from_values(layout, values / mass)


def joint_response(space: JointSpace, tables: Floats, weights: Floats) -> Ints:
    """(H, J) choices. Each backward sweep is best for the state distributions of the last one."""
    horizon = space.problem.layout.horizon
    present = np.broadcast_to(
        weights[:, None] * space.start, (horizon, len(tables), len(space.start))
    )
    choices = np.full((horizon, len(space.start)), -1)
    for _ in range(_MOST_SWEEPS):
        before = choices.copy()
        values: Floats = np.zeros(present.shape[1:])
        for number in reversed(range(horizon)):
            backups = space.backups(tables, values)
            belief = present[number] + 1e-12 * weights[:, None]
            choices[number] = np.einsum("mj,maj->aj", belief, backups).argmax(axis=0)
            values = backups[:, choices[number], np.arange(choices.shape[1])]
        if np.array_equal(choices, before):
            break
        rounds = [np.ascontiguousarray(present[0])]
        for choice in choices[:-1]:
            rounds.append(space.successors(tables, rounds[-1], choice))
        present = np.array(rounds)
    return choices
