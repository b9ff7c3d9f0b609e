"""Each group's arm as a decision process of its own."""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.problem.layout import Layout

# Policy iteration ends in a few steps. The limit only stops a cycle made by rounding errors.
_MOST_IMPROVEMENTS = 200


def planning_discount(layout: Layout) -> float:
    """The problem's own β, as in the paper. At β = 1, values over endless rounds are infinite."""
    return layout.discount if layout.discount < 1 else layout.horizon_discount


@dataclass(frozen=True)
class Arms:
    """One arm of each group. A single arm broadcasts against any number of prices or policies."""

    transitions: Floats  # (G, S, A, S)
    rewards: Floats  # (G, S) above the group's lowest, so that an offset costs no precision
    costs: Floats  # (G, A, K)
    permitted: Bools  # (G, S, A)
    action_rewards: Floats  # (G, S, A)
    passive: Ints  # (G,)
    discount: float

    @classmethod
    def of(cls, layout: Layout, transitions: Floats) -> "Arms":
        real = np.arange(layout.n_states) < layout.state_counts[:, None]
        lowest = layout.rewards.min(axis=1, keepdims=True, where=real, initial=np.inf)
        rewards, discount = (layout.rewards - lowest) * real, planning_discount(layout)
        actions = layout.costs, layout.permitted, layout.action_rewards, layout.passive
        return cls(transitions, rewards, *actions, discount)

    def select(self, groups: slice) -> "Arms":
        arrays = {name: value[groups] for name, value in vars(self).items() if name != "discount"}
        return Arms(**arrays, discount=self.discount)

    @property
    def value_range(self) -> float:
        """No two values of one arm differ by more."""
        return float(self.rewards.max() + np.ptp(self.action_rewards) or 1) / (1 - self.discount)

    def expect(self, values: Floats) -> Floats:
        """(G, S, A, X) expectations of (G, S, X) values of the next state."""
        groups, states, actions, _ = self.transitions.shape
        flat = self.transitions.reshape(groups, states * actions, states) @ values
        return flat.reshape(len(flat), states, actions, -1)

    def gains(self, outcomes: Floats) -> Floats:
        """(G, S, A, X): how much each action adds to `expect`, beside the passive action."""
        expected = self.expect(outcomes)
        return np.asarray(
            expected - expected[np.arange(len(expected)), :, self.passive][:, :, None]
        )

    def flow(self, policy: Ints) -> Floats:
        """(G, S, S) matrices I − βP of (G, S) policies."""
        group, state = np.ogrid[: len(self.rewards), : policy.shape[1]]
        return np.eye(state.size) - self.discount * self.transitions[group, state, policy]

    def payoffs(self) -> Floats:
        """(G, S, A, 1 + K): an action's expected reward, then its costs."""
        reward = self.expect(self.rewards[..., None]) + self.action_rewards[..., None]
        costs = np.broadcast_to(self.costs[:, None], (*reward.shape[:3], self.costs.shape[2]))
        return np.concatenate([reward, costs], axis=3)

    def totals(self, policy: Ints, payoffs: Floats) -> Floats:
        """(G, S, X) discounted sums of (G, S, A, X) payoffs under (G, S) policies."""
        own = np.take_along_axis(payoffs, policy[..., None, None], axis=2)[:, :, 0]
        return np.linalg.solve(self.flow(policy), own)

    def best_policy(self, payoff: Floats) -> Ints:
        """Policy iteration on (G, S, A) payoffs, which are −inf for an action that is barred."""
        policy = payoff.argmax(axis=2)
        for _ in range(_MOST_IMPROVEMENTS):
            values = self.totals(policy, payoff[..., None])
            q = payoff + self.discount * self.expect(values)[..., 0]
            better = q.max(axis=2) > values[..., 0] + 1e-12 * self.value_range
            if not better.any():
                break
            policy = np.where(better, q.argmax(axis=2), policy)
        return np.asarray(policy)

    def best_free_policy(self, payoffs: Floats) -> Ints:
        """(G, S) what each arm does when every price is prohibitive."""
        free = self.permitted & ~self.costs[:, None].any(axis=3)
        if free.sum() == self.rewards.size:
            return np.broadcast_to(self.passive[:, None], self.rewards.shape)
        return self.best_policy(np.where(free, payoffs[..., 0], -np.inf))
