"""Everything that a deployment has seen, as counts of moves."""

from dataclasses import dataclass, field

import numpy as np

from rrdpo.common.arrays import Ints
from rrdpo.policies.policy import Memory, Policy
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.layout import Layout


@dataclass(frozen=True, eq=False)
class Evidence:
    """Only finite states and actions are counted. Moves that never happened are not listed."""

    moves: Ints = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    """(M, 4): group, state, action and next state."""
    counts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def of(cls, counts: Ints) -> "Evidence":
        """From a (G, S, A, S) table."""
        return cls(np.argwhere(counts), counts[counts > 0])

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def adding(self, layout: Layout, moves: Ints) -> "Evidence":
        """With (N, 4) further moves, one for each person."""
        shape = (layout.n_groups, layout.n_states, layout.n_actions, layout.n_states)
        flat = np.ravel_multi_index(tuple(np.concatenate([self.moves, moves]).T), shape)
        distinct, position = np.unique(flat, return_inverse=True)
        counts = np.bincount(position, np.concatenate([self.counts, np.ones(len(moves))]))
        return Evidence(
            np.stack(np.unravel_index(distinct, shape), axis=1), counts.astype(np.int64)
        )

    def memory_for(self, policy: Policy) -> Memory:
        """What the policy would remember had it watched every round."""
        memory = policy.new_memory(1)
        if policy.remembers and self.total:
            groups, *columns = np.ascontiguousarray(self.moves.T)
            states, actions, following = (column[None] for column in columns)
            policy.observe(memory, Moves(groups, states, actions, following, self.counts[None]))
        return memory
