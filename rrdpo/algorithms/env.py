"""A problem as a `MultiAgentEnv`, on which RLlib's stock algorithms can train."""

import os
from typing import Any

import gymnasium
import numpy as np
from ray.rllib.env.multi_agent_env import MultiAgentEnv

from rrdpo.common.arrays import Array, Floats
from rrdpo.common.errors import InputError
from rrdpo.policies.mix import Mix
from rrdpo.policies.network import Features
from rrdpo.policies.network_amounts import Amounts
from rrdpo.policies.selection.action_costs import spendable
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.files import load_problem
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.problem.spaces import Amount, ArmKind


class RestlessEnv(MultiAgentEnv):
    """Each arm is an agent, `arm_0` and on, that sees its own state and earns R(s') - λ·cost.

    An observation is a float32 vector: the state one-hot, or scaled to [0, 1] if it is ordered.
    What a cool-down or a limit counts follows, one-hot. An action is its number in the problem
    file, or an amount of shape (1,). One that a rule bars becomes the free action.

    Args:
        config: Holds `problem` (or its file's path), and optionally:

            - `natures`: a mix, from which each episode draws one. The middle ω by default.
            - `price`: λ, one number or one for each resource. 0 by default.
            - `enforce_budget`: true by default, when arms are served in random order and one whose
              action no longer fits gets the free action. False gives the relaxed problem that
              DDLPO trains on.

    Raises:
        InputError: `config` has no problem or has another key, or the budget is to be enforced on
            a problem with least shares, which arms that choose alone cannot keep.
    """

    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__()
        known = {"problem", "natures", "price", "enforce_budget"}
        if not isinstance(config, dict):
            raise InputError('RestlessEnv takes a dictionary, as in {"problem": problem}.')
        if "problem" not in config or config.keys() - known:
            raise InputError(f"env_config needs `problem`, and may hold only {sorted(known)}.")
        problem = config["problem"]
        self.problem: Problem = (
            load_problem(problem) if isinstance(problem, str | os.PathLike) else problem
        )
        layout = self.problem.layout
        middle = Mix.of([StaticNature(self.problem.middle())])
        self._natures: Mix[Nature] = config.get("natures", middle)
        self._price = np.broadcast_to(config.get("price", 0.0), layout.budget.shape)
        self._enforce_budget = config.get("enforce_budget", True)
        if self._enforce_budget and layout.shares:
            raise InputError(
                "arms that choose alone cannot keep `min_share`. Take it out of the problem, or "
                "set enforce_budget to False for the relaxed problem."
            )
        self._features, self._groups = Features(layout), layout.group_of_arm
        self._rng = np.random.default_rng()
        self.agents = self.possible_agents = [f"arm_{arm}" for arm in range(layout.n_arms)]
        seen = gymnasium.spaces.Box(-np.inf, np.inf, (self._features.size,), np.float32)
        self.observation_spaces = dict.fromkeys(self.agents, seen)
        spaces = [_action_space(layout.kind(group)) for group in self._groups]
        self.action_spaces = dict(zip(self.agents, spaces, strict=True))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self._nature = self._natures.strategies[self._natures.draw(1, self._rng)[0]]
        self._states = self.problem.first_states(self._groups, 1, self._rng)
        self._round = 0
        return self._observations(), {}

    def step(self, action_dict: dict[str, Any]) -> tuple[Any, ...]:
        problem, groups = self.problem, self._groups
        actions = np.array([action_dict[agent] for agent in self.agents]).reshape(len(groups))
        actions, costs = self._served(actions)
        omega = self._nature.choose(problem, Cohorts.of_arms(groups, self._states))
        before = self._states[0]
        self._states = problem.step(groups, self._states, actions[None], omega, self._rng)
        self._round += 1
        rewards = problem.reward(groups, self._states)[0] - costs @ self._price
        if problem.layout.has_action_rewards:
            rewards += problem.layout.action_rewards[groups, before, actions]
        # Arms do not see the round, so the horizon is a truncation.
        over = {"__all__": self._round >= problem.layout.horizon}
        by_agent = dict(zip(self.agents, rewards.tolist(), strict=True))
        return self._observations(), by_agent, {"__all__": False}, over, {}

    def _served(self, actions: Array) -> tuple[Array, Floats]:
        """The actions that are carried out, and their (N, K) costs."""
        layout, groups = self.problem.layout, self._groups
        if layout.finite_actions:
            free = layout.passive[groups]
            if layout.rules:
                actions = np.where(
                    layout.permitted[groups, self._states[0], actions], actions, free
                )
            costs = layout.costs[groups, actions]
        else:
            amounts, free = Amounts(layout), np.zeros(len(groups))
            actions = actions.astype(float).clip(0, amounts.reach[groups])
            costs = (actions ** amounts.power[groups])[:, None] * amounts.unit_costs[groups]
        if self._enforce_budget:
            left = spendable(layout.budget)
            for arm in self._rng.permutation(len(groups)):
                if (costs[arm] > left).any():
                    actions[arm], costs[arm] = free[arm], 0
                left = left - costs[arm]
        return actions, costs

    def _observations(self) -> dict[str, Floats]:
        features = self._features.of_arms(self._groups, self._states)[0]
        return dict(zip(self.agents, features, strict=True))


def _action_space(kind: ArmKind) -> gymnasium.Space[Any]:
    if isinstance(kind.actions, Amount):
        return gymnasium.spaces.Box(0, kind.actions.high, (1,), np.float32)
    return gymnasium.spaces.Discrete(len(kind.actions.names))
