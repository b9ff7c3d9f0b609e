"""What actions cost, and what fits in a budget."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from rrdpo.common.arrays import Array, Floats, Ints
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.layout import Layout

_ROUNDING = 1e-12  # of a budget: above the error of a sum of costs, and below any real cost
_UNLIMITED = 2**60  # more than any number of arms, with room left in 64 bits for sums
_BLOCK_ELEMENTS = 2**19  # 4 MB of floats, about the size of a processor's cache


def spendable(budget: Floats) -> Floats:
    """The budget plus room for rounding error alone, so that 0.1 + 0.2 fits in 0.3."""
    return budget * (1 + _ROUNDING)


def how_many_fit(costs: Floats, left: Floats) -> Ints:
    """How often (..., K) costs can be paid from what is (..., K) left."""
    charged = costs > 0
    times = np.where(charged, left / np.where(charged, costs, 1), _UNLIMITED)
    return np.asarray(times.min(axis=-1).clip(0, _UNLIMITED).astype(np.int64))


def spending(allocation: Array, costs: Floats) -> Floats:
    """(E, K) totals of an (E, C, A) allocation at (C, A, K) costs."""
    return np.asarray(allocation.reshape(len(allocation), -1) @ costs.reshape(-1, costs.shape[2]))


def blocks(episodes: int, elements_each: int) -> Iterator[slice]:
    """Runs of episodes that are small enough to keep temporary arrays near the cache."""
    size = max(1, _BLOCK_ELEMENTS // max(1, elements_each))
    return (slice(start, start + size) for start in range(0, episodes, size))


def without_barred(layout: Layout, cohorts: Cohorts, values: Floats) -> Floats:
    """(E, C, A) values in which an action that a rule bars is worse than the passive one."""
    if not layout.rules:
        return values
    passive = values[:, np.arange(len(cohorts.groups)), layout.passive[cohorts.groups], None]
    return np.where(cohorts.look_up(layout.permitted), values, passive - abs(passive) - 1)


class ActionCosts:
    """A layout's actions sorted by cost. Get it from `action_costs_of`."""

    def __init__(self, layout: Layout) -> None:
        self.costs = layout.costs
        self.paid = layout.paid
        self.free = layout.allowed & ~self.paid
        self.plain = bool(self.paid[:, 1:].all())
        """Whether action 0 is the only free one everywhere, and nothing is padded."""
        levels, rows = np.unique(self.costs[self.paid], axis=0, return_inverse=True)
        self.levels: Floats = levels
        """(L, K) the distinct costs of paid actions."""
        self.level_of = np.zeros(self.paid.shape, np.int64)
        """(G, A): 0 for a free action, or else 1 + its row in `levels`."""
        self.level_of[self.paid] = 1 + rows.ravel()
        self.binary = self.plain and layout.n_actions == 2 and len(levels) == 1
        """Whether the only choice is to act or not, at one cost."""
        self._last_places: tuple[bytes, int] | None = None

    def places(self, budget: Floats) -> int:
        """An upper bound on the arms that can be paid for; exact if there is one cost level."""
        key, last = budget.tobytes(), self._last_places
        if last is None or last[0] != key:
            limit = spendable(budget)
            alone = how_many_fit(self.levels, limit)
            # Each paid action uses some resource, and at least the least that any does.
            least = np.where(self.levels > 0, self.levels, np.inf).min(axis=0, initial=np.inf)
            most = alone[0] if len(alone) == 1 else min((limit // least).sum(), _UNLIMITED)
            last = self._last_places = key, int(most)
        return last[1]

    def best_free(self, groups: Ints, values: Floats) -> Ints:
        """(E, C) the action of an arm on which nothing is spent."""
        return np.asarray(np.where(self.free[groups], values, -np.inf).argmax(axis=2))

    def gains(self, groups: Ints, values: Floats) -> Floats:
        """(E, C, A) values over the best free action's. It is 0 for free and padded actions."""
        if self.plain:
            return np.subtract(values, values[..., :1], dtype=float)
        base = np.where(self.free[groups], values, -np.inf).max(axis=2, keepdims=True)
        return np.subtract(np.where(self.paid[groups], values, base), base, dtype=float)

    def complete(self, cohorts: Cohorts, values: Floats, bought: Ints) -> Ints:
        """Add the best free action, in place, for every arm that `bought` leaves out."""
        idle = cohorts.counts - np.einsum("eca->ec", bought)
        if self.plain:
            bought[..., 0] += idle
        else:
            episode, cohort = np.ogrid[: len(idle), : len(cohorts.groups)]
            bought[episode, cohort, self.best_free(cohorts.groups, values)] += idle
        return bought


@lru_cache(maxsize=16)
def action_costs_of(layout: Layout) -> ActionCosts:
    return ActionCosts(layout)
