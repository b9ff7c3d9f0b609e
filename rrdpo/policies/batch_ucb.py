"""A policy for large groups that learns while it runs, and spreads its bets within each round."""

from functools import cached_property

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.records import Record
from rrdpo.policies.cohort_kernels import ArmTables, decide_episodes
from rrdpo.policies.index import planned_round
from rrdpo.policies.policy import Decision, Memory, Policy, Situation
from rrdpo.policies.posteriors import RowBelief
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.layout import Layout

PRICE_STEPS = np.array([0.8])
"""One damped pass from the prior's prices. A second changed the worst case by under 1%."""


class BatchUCBPolicy(Policy):
    """Upper confidence bounds for a batch: each further arm of a cohort earns a smaller bonus.

    So one round tries many cohorts, each in proportion to how likely it is to be among the best,
    and no draw of the plan is a gamble on one of them. Every round plans again on the posterior
    mean, with the prices that the budget would fetch there. It needs one budget and no shares.
    """

    kind = "batch_ucb"
    stationary = False
    remembers = True

    def __init__(
        self, layout: Layout, belief: RowBelief, prices: Floats, optimism: float, opening: Floats
    ) -> None:
        """`prices` (H,) are those of the prior mean, and `optimism` is in posterior deviations.

        Until anything has been seen, `opening` (G, S, A) arms are served first, as far as the
        budget goes. That round has no evidence to go by, so its hedge is worked out in advance.
        """
        self.layout, self.belief, self.optimism = layout, belief, float(optimism)
        self.prices, self.opening = np.array(prices, float), np.array(opening, float, order="C")

    @cached_property
    def optimisms(self) -> Floats:
        """(H,) by round. What the last round teaches comes too late."""
        return self.optimism * (np.arange(self.layout.horizon) < self.layout.horizon - 1)

    def decide(self, situation: Situation) -> Decision:
        layout, cohorts, arms = self.layout, situation.cohorts, self._arms
        first = planned_round(layout, situation.round)
        last = min(first + self.belief.lookahead, layout.horizon - 1)
        episodes, size = cohorts.episodes, arms.rewards.size
        places = (np.arange(episodes)[:, None] * layout.n_groups + cohorts.groups) * layout.n_states
        places = places + cohorts.states
        present = np.bincount(places.ravel(), cohorts.counts.ravel(), episodes * size)
        counts = situation.memory["counts"]
        unseen = (counts == self.belief.prior.astype(counts.dtype)).all(axis=(1, 2, 3, 4))
        tables = decide_episodes(
            arms,
            counts.astype(float),
            present.astype(float).reshape(-1, *arms.rewards.shape),
            float(situation.budget[0]),
            first,
            last,
            self.optimisms[first],
            PRICE_STEPS,
            self.prices,
            self.belief.targets.copy(),
            self.opening,
            unseen,
            situation.rng.random(episodes),
        )
        totals, gains = (table.reshape(-1, layout.n_actions) for table in tables)
        allocation = _shared_out(totals.astype(np.int64), places, cohorts.counts, situation.rng)
        return Decision(allocation, np.where(cohorts.look_up(layout.permitted), gains[places], 0))

    def new_memory(self, episodes: int) -> Memory:
        return self.belief.new_memory(episodes)

    def observe(self, memory: Memory, moves: Moves) -> None:
        self.belief.observe(self.layout, memory, moves)

    def to_record(self) -> Record:
        return {
            "prior": vars(self.belief),
            "prices": self.prices,
            "optimism": self.optimism,
            "opening": self.opening,
        }

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "BatchUCBPolicy":
        return cls(
            layout,
            RowBelief(**record["prior"]),
            record["prices"],
            record["optimism"],
            record["opening"],
        )

    @cached_property
    def _arms(self) -> ArmTables:
        return ArmTables.of(self.layout)


def _shared_out(totals: Ints, places: Ints, counts: Ints, rng: np.random.Generator) -> Ints:
    """(E, C, A) from the `totals` of each place, a place being an episode, a group and a state.

    The arms of a small group are listed one by one, and queue for its actions in a random order.
    """
    if np.bincount(places.ravel()).max() == 1:
        return totals[places]
    order = (places + rng.random(places.shape) / 2).argsort(axis=None)
    place, sizes = places.ravel()[order], counts.ravel()[order]
    ends = sizes.cumsum()
    ends -= (ends - sizes)[place.searchsorted(place)]
    reached = np.clip(totals[place].cumsum(axis=1) - (ends - sizes)[:, None], 0, sizes[:, None])
    allocation = np.empty(reached.shape, np.int64)
    allocation[order] = np.diff(reached, axis=1, prepend=0)
    return allocation.reshape(*counts.shape, -1)
