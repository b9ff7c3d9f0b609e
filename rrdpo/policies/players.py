"""A mix of policies at play on cohorts, in many episodes at once."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rrdpo.common.arrays import Array, Floats, Ints
from rrdpo.policies.feasibility import check_allocation
from rrdpo.policies.index import ScoringPolicy
from rrdpo.policies.mix import Mix
from rrdpo.policies.ongoing import fades
from rrdpo.policies.policy import Policy, Situation
from rrdpo.policies.selection import knapsack
from rrdpo.problem.cohorts import Cohorts, Moves


class Players:
    """A mix at play on cohorts: each episode has the policy that it drew, and its own memory."""

    def __init__(self, mix: Mix[Policy], drawn: Ints, rng: np.random.Generator) -> None:
        """`drawn` (E,) is each episode's policy."""
        self.round = 0
        self._rng = rng
        drawn_by = [(p, np.flatnonzero(drawn == i)) for i, p in enumerate(mix.strategies)]
        self._drawn_policies = [(p, own, p.new_memory(len(own))) for p, own in drawn_by if len(own)]

    def allocate(self, cohorts: Cohorts, budget: Floats) -> Array:
        """This round's allocation, checked against the budget and the rules.

        The next call is the next round.
        """
        allocation = self._decide(self.round, cohorts, budget)
        check_allocation(self._drawn_policies[0][0].layout, cohorts, allocation, budget)
        self.round += 1
        return allocation

    def _decide(self, number: int, cohorts: Cohorts, budget: Floats) -> Array:
        if len(self._drawn_policies) == 1:
            policy, _, memory = self._drawn_policies[0]
            return policy.decide(Situation(number, cohorts, budget, self._rng, memory)).allocation
        # Policies that only score actions share one knapsack, which makes large mixes cheap.
        parts, scored = [], []
        for policy, episodes, memory in self._drawn_policies:
            situation = Situation(number, cohorts.select(episodes), budget, self._rng, memory)
            if isinstance(policy, ScoringPolicy):
                scored.append((episodes, policy.scores(situation)))
            else:
                parts.append((episodes, policy.decide(situation).allocation))
        if scored:
            episodes, scores = map(np.concatenate, zip(*scored, strict=True))
            situation = Situation(number, cohorts.select(episodes), budget, self._rng)
            parts.append((episodes, knapsack(policy.layout, situation, scores)))
        whole = np.empty((cohorts.episodes, *parts[0][1].shape[1:]), parts[0][1].dtype)
        for episodes, part in parts:
            whole[episodes] = part
        return whole

    def observe(self, seen: Iterable[Moves]) -> None:
        for moves in seen:
            for policy, episodes, memory in self._drawn_policies:
                if policy.remembers:
                    policy.observe(memory, moves.select(episodes))

    def forget(self, moves: Moves) -> None:
        """Take back moves that were observed. Only their totals matter, so they are subtracted."""
        for policy, episodes, memory in self._drawn_policies:
            if fades(policy):
                policy.observe(memory, replace(moves, counts=-moves.counts).select(episodes))
