"""A policy for small problems that lists one joint action for each case it planned for."""

import numpy as np

from rrdpo.common.arrays import Array, Bools, Ints
from rrdpo.common.records import Record
from rrdpo.policies import stored
from rrdpo.policies.policy import Decision, Memory, Policy, Situation
from rrdpo.problem.cohorts import Cohorts, Moves
from rrdpo.problem.layout import Layout


def joint_strides(layout: Layout) -> Ints:
    """(N,): a joint state's number is ``states @ strides``."""
    sizes = layout.state_counts[layout.group_of_arm]
    return np.concatenate([[1], sizes[:-1].cumprod()])


class LookupPolicy(Policy):
    """A case is a round, a joint state and, for a policy that learns, the evidence so far.

    Its key is ``evidence + round * (joint states) + joint state``, in 64 bits. Evidence is the sum
    of a random mark for every move seen, so it depends on the counts of moves and not their order.
    The arms of a group are alike, so they are numbered in the order of their states.

    `fallback` decides what was not planned for: other people, another budget, later rounds.
    """

    kind = "lookup"
    stationary = False

    def __init__(
        self,
        joint_actions: Ints,  # (joint actions, N)
        keys: Array,  # sorted
        choices: Ints,  # a row of `joint_actions` for each key
        marks: Array | None,  # (G, S, A, S), or None for a policy without memory
        fallback: Policy,
    ) -> None:
        self.layout = fallback.layout
        self.joint_actions, self.keys, self.choices = joint_actions, keys, choices
        self.marks, self.fallback = marks, fallback
        self.remembers = marks is not None

    def decide(self, situation: Situation) -> Decision:
        default = self.fallback.decide(situation)
        layout, cohorts = self.layout, situation.cohorts
        same_budget = np.array_equal(situation.budget, layout.budget)
        if situation.round >= layout.horizon or not same_budget:
            return default
        episodes = np.flatnonzero(self._as_planned(cohorts))
        cohort_of, states = self._list_arms(cohorts.select(episodes))
        strides = joint_strides(layout)
        n_joint = int(strides[-1] * layout.state_counts[-1])
        keys = (situation.round * n_joint + states @ strides).astype(np.uint64)
        if self.remembers:
            keys += situation.memory["evidence"][episodes]
        place = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        found = self.keys[place] == keys
        episodes, actions = episodes[found], self.joint_actions[self.choices[place[found]]]
        allocation = default.allocation
        allocation[episodes] = 0
        np.add.at(allocation, (episodes[:, None], cohort_of[found], actions), 1)
        return Decision(allocation, default.scores)

    def new_memory(self, episodes: int) -> Memory:
        own = {"evidence": np.zeros(episodes, np.uint64)} if self.remembers else {}
        return own | self.fallback.new_memory(episodes)

    def observe(self, memory: Memory, moves: Moves) -> None:
        if self.marks is not None:
            product, where = self.layout.product, (moves.groups, moves.states, moves.actions)
            # A deployment tells of its moves by their observed states alone.
            following = product.offsets[where] + product.observed[moves.groups, moves.following]
            marks = self.marks[*where, following]
            memory["evidence"] += (marks * moves.counts.astype(np.uint64)).sum(axis=1)
        self.fallback.observe(memory, moves)

    def _as_planned(self, cohorts: Cohorts) -> Bools:
        members = cohorts.counts @ (cohorts.groups[:, None] == np.arange(self.layout.n_groups))
        return np.asarray((members == self.layout.counts).all(axis=1))

    def _list_arms(self, cohorts: Cohorts) -> tuple[Ints, Ints]:
        """Each arm's cohort and state, both (E, N), in the order of group and state."""
        order = (cohorts.groups * self.layout.n_states + cohorts.states).argsort(1, kind="stable")
        counts = np.take_along_axis(cohorts.counts, order, axis=1)
        cohort_of = np.repeat(order.ravel(), counts.ravel()).reshape(-1, self.layout.n_arms)
        return cohort_of, np.take_along_axis(cohorts.states, cohort_of, axis=1)

    def to_record(self) -> Record:
        return {
            "joint_actions": self.joint_actions,
            "keys": self.keys,
            "choices": self.choices,
            "marks": self.marks,
            "fallback": stored.to_record(self.fallback),
        }

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "LookupPolicy":
        fallback = stored.policy_from_record(layout, record["fallback"])
        cases = record["joint_actions"], record["keys"], record["choices"], record["marks"]
        return cls(*cases, fallback)
