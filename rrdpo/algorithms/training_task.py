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
from rrdpo.settings.neural import LagrangianSettings

# Where steps are look-ups in a table of few states, a subepoch samples this many in all, which
# lowers the noise at little cost. Otherwise each start has the least number of runs.
_CHEAP_STEPS, _FEW_STATES, _LEAST_RUNS = 20_000, 64, 32
# Training ends an episode once a round's discount is below the first number, or at the second:
# later rounds cost as much as early ones, and hardly change the return.
_NEGLIGIBLE, _MOST_ROUNDS = 0.03, 100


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
        """γ: the problem's discount, lowered where it would look further than the horizon.

        Hawkins keeps any β below 1, as the paper defines it. Networks that do so learn worse.
        """
        return min(self.layout.discount, self.layout.horizon_discount)

    @property
    def rounds(self) -> int:
        """How much of an episode matters in training."""
        weights = self.layout.discount ** np.arange(min(self.layout.horizon, _MOST_ROUNDS))
        return int((weights >= _NEGLIGIBLE).sum())

    def sized(self, settings: LagrangianSettings) -> LagrangianSettings:
        """With the number of runs filled in. A policy with memory trains on whole episodes."""
        steps = self.rounds if getattr(settings, "memory", False) else settings.steps
        cheap = self.problem.has_law and self.layout.n_states <= _FEW_STATES
        affordable = cheap * _CHEAP_STEPS // (len(self.groups) * settings.starts * steps)
        runs = settings.runs or max(_LEAST_RUNS, affordable)
        return settings.model_copy(update={"runs": runs, "steps": steps})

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
            if self.layout.has_action_rewards:
                bonus = self.layout.action_rewards[self.layout.permitted & real[..., None]]
                rewards = np.array([rewards.min() + bonus.min(), rewards.max() + bonus.max()])
        return float(rewards.max() + rewards.min()) / 2, float(np.ptp(rewards)) or 1.0

    def rewards(self, states: Array, actions: Array, following: Array) -> Floats:
        """(T, E, G) scaled rewards of the moves of each group's arm."""
        middle, span = self.reward_range
        flat = self.problem.reward(self.groups, following.reshape(-1, *following.shape[2:]))
        rewards = flat.reshape(following.shape[:3])
        if self.layout.has_action_rewards:
            rewards = rewards + self.layout.action_rewards[self.groups, states, actions]
        return np.asarray((rewards - middle) / span)

    def unscaled(self, rewards: Floats) -> Floats:
        """Scaled rewards in the problem's own units."""
        middle, span = self.reward_range
        return rewards * span + middle

    @cached_property
    def cost_units(self) -> Floats:
        """(K,) the dearest action's cost or, for amounts, an arm's even share of the budget."""
        if self.layout.finite_actions:
            units = self.layout.costs.max(axis=(0, 1))
        else:
            most = self.amounts.costs(self.amounts.reach).max(axis=0)
            units = np.minimum(most, self.layout.budget / self.layout.n_arms)
        return np.where(units > 0, units, 1.0)

    def prices(self, log_lambda: Floats) -> Floats:
        """(K,) the mean λ of (L, K) `log_lambda`, in the problem's own units."""
        return np.asarray(np.exp(log_lambda).mean(axis=0) * self.reward_range[1] / self.cost_units)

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

    def positions(self, omega: Floats) -> Floats:
        """(..., G, n): where each degree of freedom of ω lies in its interval, from -1 to 1."""
        problem, free = self.problem, self.problem.free
        shares = (omega[..., free] - problem.lower[free]) / (problem.upper - problem.lower)[free]
        laid_out = np.zeros((*omega.shape[:-2], *self.uncertain.shape))
        laid_out[..., self.uncertain] = 2 * shares - 1
        return laid_out
