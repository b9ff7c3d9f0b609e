"""Whole episodes within budget, with what each group earned and spent."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rrdpo.algorithms.training_task import TrainingTask
from rrdpo.algorithms.transitions import PerEpisodeNature, tables_are_faster
from rrdpo.common.arrays import Array, Floats
from rrdpo.policies.episodes import Allocate, Observe, play
from rrdpo.policies.network import sum_by_group
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.nature import Nature
from rrdpo.problem.simulator import Simulator

Watch = Callable[[Cohorts, Array, Floats, Cohorts], None]
"""Is shown each round: the cohorts, the allocation, (E, C) rewards, and the cohorts after it."""


@dataclass(frozen=True)
class GroupTotals:
    """Discounted sums, in the problem's own units."""

    returns: Floats  # (E, G)
    costs: Floats  # (E, G, K)


class PairedEpisodes:
    """A batch of episodes in which every policy meets the same natures and random numbers."""

    def __init__(
        self, task: TrainingTask, nature: Nature, count: int, rounds: int, seed: int
    ) -> None:
        self._task, self._rounds = task, rounds
        self._setting, self._tables = (task.problem, nature, count, seed), None
        use_tables = tables_are_faster(task.problem, count, count * rounds)
        if use_tables and isinstance(nature, PerEpisodeNature) and not nature.state_dependent:
            self._tables = task.problem.transitions(nature.omega)

    def play(
        self, allocate: Allocate, observe: Observe | None = None, watch: Watch | None = None
    ) -> GroupTotals:
        task, layout = self._task, self._task.layout
        simulator = Simulator(*self._setting, transitions=self._tables)
        groups = simulator.cohorts.groups
        earned: Floats = np.zeros(simulator.cohorts.counts.shape)
        effort: Floats = np.zeros(())
        for played in play(simulator, allocate, observe, self._rounds):
            weight, allocation = layout.discount**played.number, played.allocation
            after = simulator.cohorts
            rewards = task.problem.reward(groups, after.states)
            earned += weight * rewards * after.counts
            bonus: Floats | float = 0.0
            if layout.has_action_rewards:
                bonus = (played.cohorts.look_up(layout.action_rewards) * allocation).sum(axis=2)
                earned += weight * bonus
            if watch is not None:
                watch(played.cohorts, allocation, rewards * after.counts + bonus, after)
            used = allocation if layout.finite_actions else allocation ** task.amounts.power[groups]
            effort = effort + weight * used
        effort = sum_by_group(effort, groups, layout.n_groups)
        if layout.finite_actions:
            costs = (effort.swapaxes(0, 1) @ layout.costs).swapaxes(0, 1)
        else:
            costs = effort[..., None] * task.amounts.unit_costs
        return GroupTotals(sum_by_group(earned, groups, layout.n_groups), costs)
