"""How a problem's size decides the way that it is evaluated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.history_tree import HistoryTree, history_tree
from rrdpo.evaluation.joint import CHEAP, JointSpace
from rrdpo.evaluation.lagrangian import Relaxation, relax
from rrdpo.evaluation.sampled_law import with_law
from rrdpo.policies.index import IndexPolicy
from rrdpo.problem.model import Problem

_COHORT_EPISODES = 14_000  # in one simulation: the fewer the cohorts, the more the episodes
_MULTINOMIAL = 5  # the work of a counted cohort, in lone arms


class Evaluator:
    """Amounts of work follow from sizes alone, never from a clock, so that results repeat."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._model = with_law(problem)

    @property
    def has_model(self) -> bool:
        return self._model is not None

    @property
    def model(self) -> Problem:
        """The problem with a transition law: its own, or one sampled from its simulator."""
        assert self._model is not None
        return self._model

    @cached_property
    def space(self) -> JointSpace | None:
        """The joint space, where exact evaluation is cheap."""
        return JointSpace.within(self.model, CHEAP) if self.has_model else None

    @cached_property
    def tree(self) -> HistoryTree | None:
        return history_tree(self.space) if self.space and self.problem.has_law else None

    @cached_property
    def episodes(self) -> int:
        """For one table cell."""
        length = np.sqrt(max(self.problem.layout.horizon / 10, 1))
        return int(np.clip(_COHORT_EPISODES / self._columns, 16, 2500) / length) + 1

    @property
    def search_episodes(self) -> int:
        """For one step of a search, where many rough steps find more than a few precise ones."""
        return min(self.episodes, max(self.episodes // 3, 16))

    @cached_property
    def cost(self) -> float:
        """Of one regret by simulation with its gradient, where ARMMAN with 50 arms is about 1."""
        layout = self.problem.layout
        rollouts = self.episodes * self._columns / _COHORT_EPISODES * layout.horizon / 10
        loops = np.sqrt(self.problem.step_cost)
        if not self.has_model:
            return float(rollouts * loops)
        entries = layout.n_groups * layout.n_states**2 * layout.n_actions
        sampling = 0 if self.problem.has_law else loops * self.problem.lower.shape[1] / 4
        return float(rollouts + entries * (layout.horizon + 2) / 2e6 + sampling)

    def afford(self, at_unit_cost: float, least: int) -> int:
        """How many of something to do. The number falls as the root of the cost."""
        return max(least, round(at_unit_cost / np.sqrt(max(self.cost, 1))))

    def scenario(self, omega: Floats, prices: Floats | None = None) -> "Scenario":
        return Scenario(self.model, omega, prices)

    @cached_property
    def _columns(self) -> float:
        """The work of one round of one episode, counted in lone arms of ARMMAN's size."""
        layout = self.problem.layout
        if not self.has_model:
            return layout.n_arms * self.problem.step_cost
        pooled = layout.counts > layout.state_counts
        cohorts = np.where(pooled, _MULTINOMIAL * layout.state_counts, layout.counts).sum()
        return float(cohorts * max(layout.n_actions / 2, 1) ** 2 * (layout.n_states / 3) ** 0.25)


@dataclass(frozen=True, eq=False)
class Scenario:
    """One static ω, with what follows from it."""

    model: Problem
    omega: Floats
    prices: Floats | None = None  # if they are known already
    guess: Floats | None = None  # the prices of a nearby ω

    @cached_property
    def transitions(self) -> Floats:
        return self.model.transitions(self.omega)

    @cached_property
    def relaxation(self) -> Relaxation:
        if self.prices is None:
            return relax(self.model, self.transitions, guess=self.guess)
        return Relaxation(self.model, self.transitions, self.prices)

    @cached_property
    def rival(self) -> IndexPolicy:
        """A strong feasible policy that knows ω: the knapsack on the relaxation's values."""
        return IndexPolicy.from_values(self.model.layout, self.relaxation.best.backups)
