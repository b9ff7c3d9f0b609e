"""What an oracle is asked: a problem and the opponent's mix, in the networks' units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints, stream
from rrdpo.policies.mix import Mix
from rrdpo.policies.network import Features
from rrdpo.policies.network_amounts import Amounts
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem
from rrdpo.problem.spaces import BoxStates


@dataclass(frozen=True, eq=False, repr=False)
class TrainingTask:
    """Rewards are scaled to a range of 1 and costs to about 1, so that settings suit any units."""

    problem: Problem
    against: Mix[Any]

    def __deepcopy__(self, memo: object) -> "TrainingTask":
        # RLlib copies its config a dozen times, and once more for every result.
        return self

    def __repr__(self) -> str:
        return (
            f"TrainingTask({self.layout.n_groups} groups, {len(self.against.strategies)} opponents)"
        )

    @property
    def layout(self) -> Layout:
        return self.problem.layout

    @cached_property
    def groups(self) -> Ints:
        """Training follows one arm of each group, however large the group is."""
        return np.arange(self.layout.n_groups)

    @cached_property
    def features(self) -> Features:
        return Features(self.layout)

    @cached_property
    def amounts(self) -> Amounts:
        return Amounts(self.layout)

    @cached_property
    def discount(self) -> float:
        """γ: the problem's discount, lowered where it would look further than the horizon."""
        return min(self.layout.discount, 1 - 1 / self.layout.horizon)

    @cached_property
    def reward_range(self) -> tuple[float, float]:
        """The middle of the rewards, and the distance from the least to the greatest."""
        space = self.layout.kinds[0].states
        if isinstance(space, BoxStates):
            # A simulator's reward has no stated range. This many draws show it well enough.
            shape = (256, 1, len(space.names))
            states = stream(0, "reward range").uniform(space.low, space.high, shape)
            rewards = self.problem.reward(self.groups[:1], states)
        else:
            real = np.arange(self.layout.n_states) < self.layout.state_counts[:, None]
            rewards = self.layout.rewards[real]
        return float(rewards.max() + rewards.min()) / 2, float(np.ptp(rewards)) or 1.0

    def rewards(self, states: Array) -> Floats:
        """(T, E, G) scaled rewards of the states of each group's arm."""
        middle, span = self.reward_range
        flat = self.problem.reward(self.groups, states.reshape(-1, *states.shape[2:]))
        return np.asarray((flat.reshape(states.shape[:3]) - middle) / span)

    @cached_property
    def cost_units(self) -> Floats:
        """(K,) the dearest action's cost or, for amounts, an arm's even share of the budget."""
        if self.layout.finite_actions:
            units = self.layout.costs.max(axis=(0, 1))
        else:
            most = self.amounts.costs(self.amounts.reach).max(axis=0)
            units = np.minimum(most, self.layout.budget / self.layout.n_arms)
        return np.where(units > 0, units, 1.0)

    @cached_property
    def scarcity(self) -> float:
        """-log of the share of arms that the tightest budget can serve; at least 1."""
        shares = self.layout.budget / (self.layout.n_arms * self.cost_units)
        return max(1.0, float(-np.log(shares[shares > 0].min(initial=1.0))))

    @cached_property
    def uncertain(self) -> Bools:
        """(G, n): lays ω's degrees of freedom out by group, padded to the most that any has."""
        sizes = self.problem.free.sum(axis=1)
        return np.arange(max(sizes.max(), 1)) < sizes[:, None]
