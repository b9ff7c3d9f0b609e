"""Whole episodes within budget, with what each group earned and spent."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from rrdpo.algorithms.task import Task
from rrdpo.arrays import Array, Floats
from rrdpo.policies.network import sum_by_group
from rrdpo.problem.cohorts import Cohorts, Moves
from rrdpo.problem.nature import Nature
from rrdpo.problem.simulator import Simulator


@dataclass(frozen=True)
class Outcome:
    """Discounted sums, in the problem's own units."""

    returns: Floats  # (E, G)
    costs: Floats  # (E, G, K)


def play(
    task: Task,
    nature: Nature,
    allocate: Callable[[Cohorts, Floats], Array],
    observe: Callable[[Iterable[Moves]], None] | None = None,
    *,
    episodes: int,
    rounds: int,
    seed: int,
) -> Outcome:
    """Calls with the same seed share their random numbers."""
    layout, simulator = task.layout, Simulator(task.problem, nature, episodes, seed)
    groups = simulator.cohorts.groups
    earned: Floats = np.zeros(simulator.cohorts.counts.shape)
    effort: Floats = np.zeros(())
    for time in range(rounds):
        weight = layout.discount**time
        allocation = allocate(simulator.cohorts, layout.budget)
        moves = simulator.step(allocation)
        if observe is not None:
            observe(moves)
        after = simulator.cohorts
        earned += weight * task.problem.reward(groups, after.states) * after.counts
        used = allocation if layout.finite_actions else allocation ** task.amounts.power[groups]
        effort = effort + weight * used
    effort = sum_by_group(effort, groups, layout.n_groups)
    if layout.finite_actions:
        costs = np.einsum("ega,gak->egk", effort, layout.costs)
    else:
        costs = effort[..., None] * task.amounts.unit_costs
    return Outcome(sum_by_group(earned, groups, layout.n_groups), costs)
