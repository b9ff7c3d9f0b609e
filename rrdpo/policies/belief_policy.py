"""A policy that learns while it runs."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rrdpo.common.records import Record
from rrdpo.policies.index import planned_round
from rrdpo.policies.policy import Decision, Memory, Policy, Situation
from rrdpo.policies.posteriors import Belief, ParticleBelief, RowBelief
from rrdpo.policies.selection import knapsack
from rrdpo.problem.cohorts import Cohorts, Moves
from rrdpo.problem.layout import Layout

_BELIEFS: dict[str, Any] = {belief.kind: belief for belief in (RowBelief, ParticleBelief)}


class BeliefPolicy(Policy):
    """Acts on posterior means, with a bonus for paid actions whose effect is still unsure.

    The bonus is `optimism` standard deviations at first and falls to nothing in the last round.
    With `scouts`, only that many arms of a cohort earn it: a few calls teach nearly as much about
    a large group as a thousand do, and leave budget for trying the other groups.
    """

    kind = "belief"
    stationary = False
    remembers = True

    def __init__(self, layout: Layout, belief: Belief, optimism: float, scouts: int = 0) -> None:
        self.layout, self.belief, self.optimism, self.scouts = layout, belief, optimism, scouts

    def decide(self, situation: Situation) -> Decision:
        layout, cohorts = self.layout, situation.cohorts
        number = planned_round(layout, situation.round)
        mean, spread = self.belief.action_values(layout, situation.memory, number, cohorts)
        paid = layout.paid[cohorts.groups]
        hopeful = mean + spread * (paid * self.optimism * self._future(number))
        if not self.scouts or cohorts.counts.max(initial=0) <= self.scouts:
            return Decision(knapsack(layout, situation, hopeful), hopeful)
        scouts = np.minimum(cohorts.counts, self.scouts)
        split = Cohorts(
            np.tile(cohorts.groups, 2),
            np.tile(cohorts.states, 2),
            np.hstack([scouts, cohorts.counts - scouts]),
        )
        scores = np.hstack([hopeful, mean])
        first, rest = np.hsplit(knapsack(layout, replace(situation, cohorts=split), scores), 2)
        return Decision(first + rest, mean.astype(float))

    def _future(self, number: int) -> float:
        """From 1 in the first round to 0 in the last: how much is left to use new knowledge on."""
        later = self.layout.discount ** np.arange(1, self.layout.horizon)
        whole = later.sum()
        return float(np.sqrt(later[: len(later) - number].sum() / whole)) if whole else 0.0

    def new_memory(self, episodes: int) -> Memory:
        return self.belief.new_memory(episodes)

    def observe(self, memory: Memory, moves: Moves) -> None:
        self.belief.observe(self.layout, memory, moves)

    def to_record(self) -> Record:
        belief: Any = self.belief
        return {
            "belief": belief.kind,
            "prior": asdict(belief),
            "optimism": self.optimism,
            "scouts": self.scouts,
        }

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "BeliefPolicy":
        belief = _BELIEFS[record["belief"]](**record["prior"])
        return cls(layout, belief, record["optimism"], record["scouts"])
