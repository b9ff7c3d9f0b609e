"""Policies that score every action of every cohort, and fill the budget with the best."""

from abc import abstractmethod

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.records import Record
from rrdpo.policies.policy import Decision, Policy, Situation
from rrdpo.policies.selection import knapsack
from rrdpo.problem.layout import Layout


def planned_round(layout: Layout, number: int) -> int:
    """The round whose values apply. Past the horizon, a whole horizon always lies ahead."""
    return number if number < layout.horizon else 0


class ScoringPolicy(Policy):
    """All the scoring policies of a mix share one knapsack call, which makes large mixes cheap."""

    @abstractmethod
    def scores(self, situation: Situation) -> Floats:
        """(E, C, A)"""

    def decide(self, situation: Situation) -> Decision:
        scores = self.scores(situation)
        return Decision(knapsack(self.layout, situation, scores), scores)


class IndexPolicy(ScoringPolicy):
    """Scores from a table, by round, group, state and action."""

    kind = "index"
    stationary = False

    def __init__(self, layout: Layout, table: Floats) -> None:
        self.layout = layout
        self.table = np.asarray(table, np.float32)

    @classmethod
    def from_values(cls, layout: Layout, values: Floats) -> "IndexPolicy":
        """From (H, G, S, A) action values. Only differences are kept, so precision is spared."""
        passive = np.take_along_axis(values, layout.passive[None, :, None, None], axis=3)
        return cls(layout, values - passive)

    def scores(self, situation: Situation) -> Floats:
        table = self.table[planned_round(self.layout, situation.round)]
        return situation.cohorts.look_up(table).astype(float)

    def to_record(self) -> Record:
        return {"table": self.table}

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "IndexPolicy":
        return cls(layout, record["table"])
