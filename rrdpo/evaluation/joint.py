"""The joint state space of a small problem, and exact returns on it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.evaluation import joint_kernels
from rrdpo.policies.lookup import joint_strides
from rrdpo.policies.selection.action_costs import spendable
from rrdpo.policies.selection.shortfalls import breaches, shortfalls
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.model import Problem

_MOST_NUMBERS = 3e7  # held at once over all the nodes of the tree, which is 240 MB
_MOST_ARMS = 30  # With more, even two states each are past any limit.


@dataclass(frozen=True, eq=False)
class JointSpace:
    """J joint states, and every joint action that is within budget."""

    problem: Problem
    tree: Ints  # see `joint_kernels`
    actions: Ints  # (joint actions, N)

    @classmethod
    def within(cls, problem: Problem, work: float) -> "JointSpace | None":
        """The joint space, if one best return takes at most `work` multiplications."""
        layout = problem.layout
        if not problem.has_law or layout.n_arms > _MOST_ARMS:
            return None
        sizes = layout.state_counts[layout.group_of_arm].tolist()
        size = math.prod(sizes)
        most_nodes = min(work / (layout.n_states * layout.horizon), _MOST_NUMBERS) / size
        tree = [np.zeros((1, 5), np.int64)]
        actions, spent = np.zeros((1, 0), np.int64), np.zeros((1, len(layout.budget)))
        for arm, group in enumerate(layout.group_of_arm):
            totals = spent[:, None] + layout.costs[group]
            fits = (totals <= spendable(layout.budget)).all(axis=2) & layout.allowed[group]
            parent, action = np.nonzero(fits)
            n_nodes = sum(map(len, tree))
            if n_nodes + len(parent) > most_nodes:
                return None
            columns = (n_nodes - len(spent) + parent, group, action, sizes[arm])
            tree.append(np.column_stack(np.broadcast_arrays(*columns, math.prod(sizes[:arm]))))
            actions, spent = np.column_stack([actions[parent], action]), totals[parent, action]
        return cls(problem, np.concatenate(tree), actions)

    @cached_property
    def states(self) -> Ints:
        """(J, N)"""
        layout = self.problem.layout
        sizes = layout.state_counts[layout.group_of_arm]
        return np.arange(sizes.prod())[:, None] // joint_strides(layout) % sizes

    @cached_property
    def rewards(self) -> Floats:
        layout = self.problem.layout
        return np.asarray(layout.rewards[layout.group_of_arm, self.states].sum(axis=1))

    @cached_property
    def start(self) -> Floats:
        return np.asarray(self.problem.start[self.problem.layout.group_of_arm, self.states].prod(1))

    @cached_property
    def action_rewards(self) -> Floats:
        """(joint actions, J)"""
        return np.asarray(sum(self._by_arm(self.problem.layout.action_rewards)))

    @cached_property
    def permitted(self) -> Bools:
        """(joint actions, J): whether the rules let a joint action be taken in a joint state."""
        layout = self.problem.layout
        permitted: Bools = reduce(np.logical_and, self._by_arm(layout.permitted))
        if not layout.shares:
            return permitted
        # Shares are met in full wherever they can be.
        in_full = permitted & self._meet_shares(shortfalls, np.arange(len(self.states)))
        if len(stuck := np.flatnonzero(~in_full.any(axis=0))):
            in_full[:, stuck] = permitted[:, stuck] & self._meet_shares(breaches, stuck)
        return in_full

    def _by_arm(self, table: Array) -> Iterator[Array]:
        """Each arm's (joint actions, J) entries of a (G, S, A) table."""
        for arm, group in enumerate(self.problem.layout.group_of_arm):
            yield table[group].T[self.actions[:, arm]][:, self.states[:, arm]]

    def _meet_shares(self, short: Callable[..., Bools], states: Ints) -> Bools:
        layout = self.problem.layout
        cohorts = Cohorts.of_arms(layout.group_of_arm, self.states[states])
        shape = (*cohorts.counts.shape, layout.n_actions)
        allocations = np.eye(layout.n_actions, dtype=np.int64)[self.actions]
        return ~np.array(
            [
                short(layout, cohorts, np.broadcast_to(each, shape), layout.budget).any(axis=(1, 2))
                for each in allocations
            ]
        )

    @cached_property
    def _immediate(self) -> Floats:
        return np.where(self.permitted, self.action_rewards, -np.inf)

    def backups(self, tables: Floats, values: Floats) -> Floats:
        """r(s, a) + E[R(s') + βV(s')]: (M, joint actions, J) from M tables and (M, J) values.

        It is −inf for a joint action that the rules bar.
        """
        layout = self.problem.layout
        targets = self.rewards + layout.discount * values
        backups = joint_kernels.expectations(tables, self.tree, len(self.actions), targets)
        if layout.has_rules or layout.has_action_rewards:
            backups += self._immediate
        return backups

    def successors(self, tables: Floats, present: Floats, choice: Ints) -> Floats:
        """(M, J) distributions one round on, when state j takes joint action ``choice[j]``."""
        return joint_kernels.successors(tables, self.tree, len(self.actions), present, choice)

    def best_backups(self, tables: Floats, number: int = 0) -> Floats:
        """(M, joint actions, J) optimal action values in a given round."""
        backups = self.backups(tables, np.zeros((len(tables), len(self.states))))
        for _ in range(self.problem.layout.horizon - 1 - number):
            backups = self.backups(tables, backups.max(axis=1))
        return backups

    def best_return(self, transitions: Floats) -> float:
        return float(self.best_backups(transitions[None])[0].max(axis=0) @ self.start)

    def best_choices(self, transitions: Floats) -> Ints:
        """(H, J): an optimal policy."""
        values, choices = np.zeros((1, len(self.states))), []
        for _ in range(self.problem.layout.horizon):
            backups = self.backups(transitions[None], values)
            values = backups.max(axis=1)
            choices.append(backups[0].argmax(axis=0))
        return np.array(choices[::-1])

    def probabilities(self, choices: Ints) -> Floats:
        """(H, J) choices as (H, joint actions, J) probabilities."""
        return (choices[:, None] == np.arange(len(self.actions))[:, None]).astype(float)


class JointPolicies:
    """Several policies without memory, evaluated together and exactly."""

    def __init__(self, space: JointSpace, probabilities: list[Floats]) -> None:
        """Each policy is (H, joint actions, J) probabilities."""
        self._space, self._batch = space, len(probabilities)
        stacked = np.stack(probabilities, axis=-1)
        self._policies = stacked.reshape(*stacked.shape[:2], -1)
        self._rewards = np.repeat(space.rewards, self._batch)
        self._action_rewards = np.zeros((len(stacked), self._policies.shape[2]))
        if space.problem.layout.has_action_rewards:
            earned = np.einsum("tujb,uj->tjb", stacked, space.action_rewards)
            self._action_rewards = earned.reshape(len(stacked), -1)

    def returns(self, transitions: Floats, weights: Floats | None) -> tuple[Floats, Floats | None]:
        """Each policy's return and, given `weights`, the gradient of their weighted sum."""
        space = self._space
        discount = float(space.problem.layout.discount)
        shared = (transitions, space.tree, self._batch, self._rewards, discount, self._policies)
        values = joint_kernels.policy_values(*shared, self._action_rewards)
        returns = space.start @ values[0].reshape(-1, self._batch)
        if weights is None:
            return returns, None
        first = np.outer(space.start, weights).ravel()
        return returns, joint_kernels.policy_gradient(*shared, values, first)
