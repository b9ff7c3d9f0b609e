"""Continuous actions: from Gaussian policies' outputs to amounts within every budget."""

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.policies.network import squash
from rrdpo.policies.policy import Situation
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import Amount


class Amounts:
    """The range and the cost of each group's action."""

    def __init__(self, layout: Layout) -> None:
        kinds = [kind.actions for kind in layout.kinds if isinstance(kind.actions, Amount)]
        self.power: Floats = np.array([kind.power for kind in kinds], float)[layout.kind_of]
        self.unit_costs: Floats = np.array([k.unit_costs for k in kinds], float)[layout.kind_of]
        high = np.array([kind.high for kind in kinds], float)[layout.kind_of]
        self.reach: Floats = np.minimum(high, self.affordable(layout.budget))
        """(G,) the most that one arm can get: the range of its policy."""

    def affordable(self, money: Floats) -> Floats:
        """(G,) the amount that (K,) `money` buys."""
        charged = self.unit_costs > 0
        effort = np.where(charged, money / np.where(charged, self.unit_costs, 1), np.inf)
        return np.asarray(effort.min(axis=1) ** (1 / self.power))

    def of(self, outputs: Floats) -> Floats:
        """Amounts for (..., G) policy outputs."""
        return squash(outputs) * self.reach

    def costs(self, amounts: Floats) -> Floats:
        """(..., G, K)"""
        return np.asarray((amounts**self.power)[..., None] * self.unit_costs)

    def allocate(self, situation: Situation, outputs: Floats) -> Floats:
        """(E, C) amounts, from (J, E, C) policy outputs at J ever lower prices.

        Follow the path from nothing through what the arms want at each price, and stop where it
        would pass a budget. Costs are linear in effort, which is the amount to its power.
        """
        groups, present = situation.cohorts.groups, situation.cohorts.counts > 0
        power, reach = self.power[groups], self.reach[groups]
        unit_costs = self.unit_costs[groups]
        # A spent budget stops only the arms that need it.
        usable = present & ~(unit_costs[:, situation.budget <= 0] > 0).any(axis=1)
        effort, moving = np.zeros(present.shape), np.ones((len(present), 1))
        for wanted in (squash(outputs) * reach * usable) ** power:
            left = np.maximum(situation.budget * (1 - 1e-12) - effort @ unit_costs, 0)
            more = (wanted - effort) @ unit_costs
            share = np.where(more > left, left / np.where(more > left, more, 1), 1)
            moving *= share.min(axis=1, keepdims=True)
            effort += moving * (wanted - effort)
            moving = np.floor(moving)
        return np.asarray(np.minimum(np.maximum(effort, 0) ** (1 / power), reach))
