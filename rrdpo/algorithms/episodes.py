"""Whole episodes within budget, with what each group earned and spent."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from rrdpo.algorithms.task import Task
from rrdpo.algorithms.worlds import EpisodeNatures, tables_pay
from rrdpo.common.arrays import Array, Floats
from rrdpo.policies.network import sum_by_group
from rrdpo.problem.cohorts import Cohorts, Moves
from rrdpo.problem.nature import Nature
from rrdpo.problem.simulator import Simulator

Allocate = Callable[[Cohorts, Floats], Array]
"""Cohorts and the budget to this round's allocation."""


@dataclass(frozen=True)
class Outcome:
    """Discounted sums, in the problem's own units."""

    returns: Floats  # (E, G)
    costs: Floats  # (E, G, K)


class Episodes:
    """Everyone who plays them meets the same natures and the same random numbers."""

    def __init__(self, task: Task, nature: Nature, count: int, rounds: int, seed: int) -> None:
        self._task, self._rounds = task, rounds
        self._setting, self._tables = (task.problem, nature, count, seed), None
        worthwhile = tables_pay(task.problem, count, count * rounds)
        if worthwhile and isinstance(nature, EpisodeNatures) and not nature.reactive:
            self._tables = task.problem.transitions(nature.omega)

    def play(
        self, allocate: Allocate, observe: Callable[[Iterable[Moves]], None] | None = None
    ) -> Outcome:
        task, layout = self._task, self._task.layout
        simulator = Simulator(*self._setting, transitions=self._tables)
        groups = simulator.cohorts.groups
        earned: Floats = np.zeros(simulator.cohorts.counts.shape)
        effort: Floats = np.zeros(())
        for time in range(self._rounds):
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
            costs = (effort.swapaxes(0, 1) @ layout.costs).swapaxes(0, 1)
        else:
            costs = effort[..., None] * task.amounts.unit_costs
        return Outcome(sum_by_group(earned, groups, layout.n_groups), costs)
