"""A policy that keeps its groups near the occupancies that the LP planned for them."""

from dataclasses import dataclass, replace

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.records import Record
from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.network import sum_by_group
from rrdpo.policies.policy import Decision, Policy, Situation
from rrdpo.policies.selection import knapsack
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.layout import Layout


@dataclass(eq=False, repr=False)
class OccupancyPolicy(Policy):
    """An index policy in which each action earns a bonus, for as many arms as the LP gave it.

    Under a fixed order of priority, a chance departure from the planned occupancies can grow from
    round to round and end in a cycle. Serving the planned numbers first lets it die away.
    """

    kind = "occupancy"
    stationary = False

    layout: Layout
    index: IndexPolicy
    planned: Floats  # (H, G, S, A) shares of each group
    bonus: float

    def decide(self, situation: Situation) -> Decision:
        cohorts, scores = situation.cohorts, self.index.scores(situation)
        if situation.round >= self.layout.horizon or not scores.size:
            return Decision(knapsack(self.layout, situation, scores), scores)
        # Each cohort splits into a part for each planned action, and a last part with no plan.
        episodes, _, actions = scores.shape
        parts = Cohorts(
            np.repeat(cohorts.groups, actions + 1),
            np.repeat(cohorts.states, actions + 1, axis=1),
            self._sizes(situation).reshape(episodes, -1),
        )
        values = scores[:, :, None] + self.bonus * np.eye(actions + 1, actions)
        split = replace(situation, cohorts=parts)
        allocation = knapsack(self.layout, split, values.reshape(episodes, -1, actions))
        return Decision(allocation.reshape(values.shape).sum(axis=2), scores)

    def _sizes(self, situation: Situation) -> Ints:
        """(E, C, A + 1) the parts' arms, rounded at random so that each is right on average."""
        cohorts, counts = situation.cohorts, situation.cohorts.counts[..., None]
        members = sum_by_group(counts, cohorts.groups, self.layout.n_groups)[:, cohorts.groups]
        wanted = cohorts.look_up(self.planned[situation.round]) * members.astype(float)
        total = wanted.sum(axis=2, keepdims=True)
        # Wherever the LP goes at all, it has a plan for one arm at least.
        wanted *= np.minimum(counts, np.maximum(total, 1)) / np.where(total > 0, total, 1)
        ends = (wanted.cumsum(axis=2) + situation.rng.random(total.shape)).astype(np.int64)
        return np.diff(np.minimum(ends, counts), axis=2, prepend=0, append=counts)

    def to_record(self) -> Record:
        return {**self.index.to_record(), "planned": self.planned, "bonus": self.bonus}

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "OccupancyPolicy":
        index = IndexPolicy.from_record(layout, record)
        return cls(layout, index, record["planned"], record["bonus"])
