"""Arms counted rather than listed, so that work grows with groups and not with people.

A cohort is some arms of one group that are in one state. A lone arm is a cohort of one. Policies
decide on cohorts, and `deal` hands the result out to the arms.
"""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Array, Bools, Ints
from rrdpo.problem.layout import Layout


@dataclass(frozen=True)
class Cohorts:
    """C cohorts in each of E episodes. With continuous states or actions, each is a single arm."""

    groups: Ints  # (C,)
    states: Array  # (E, C), or (E, C, D) floats for continuous states
    counts: Ints  # (E, C); may be 0

    @classmethod
    def of_arms(cls, groups: Ints, states: Array) -> "Cohorts":
        return cls(groups, states, np.ones(states.shape[:2], np.int64))

    @property
    def episodes(self) -> int:
        return len(self.counts)

    def select(self, episodes: Ints | slice) -> "Cohorts":
        return Cohorts(self.groups, self.states[episodes], self.counts[episodes])

    def among(self, cohorts: Ints) -> "Cohorts":
        return Cohorts(self.groups[cohorts], self.states[:, cohorts], self.counts[:, cohorts])

    def look_up(self, table: Array) -> Array:
        """Each cohort's (E, C, ...) entry of a (G, S, ...) table."""
        rows = table.reshape(-1, *table.shape[2:])
        return rows.take(self.groups * table.shape[1] + self.states, axis=0)


@dataclass(frozen=True)
class Moves:
    """What one round showed: `counts` arms of `groups` went from `states` to `following`."""

    groups: Ints  # (M,)
    states: Array  # (E, M), like all that follow
    actions: Array
    following: Array
    counts: Ints

    def select(self, episodes: Ints | slice) -> "Moves":
        parts = (self.states, self.actions, self.following, self.counts)
        return Moves(self.groups, *(part[episodes] for part in parts))


def pooled_groups(layout: Layout, counts: Ints) -> Bools:
    """(G,): the groups with more arms than states, which are cheaper to count than to list."""
    if not (layout.finite_states and layout.finite_actions):
        return np.zeros(layout.n_groups, bool)
    return counts > layout.state_counts


def cohorts_by_state(layout: Layout, pooled: Bools) -> tuple[Ints, Ints]:
    """The group and the state of one cohort for each state of each pooled group."""
    groups, states = np.nonzero(
        pooled[:, None] & (np.arange(layout.n_states) < layout.state_counts[:, None])
    )
    return groups, states


def tally(layout: Layout, groups: Ints, states: Array) -> tuple[Cohorts, Ints]:
    """Count arms, given their (N,) groups and (E, N) states. Also gives each arm's cohort."""
    episodes = len(states)
    pooled = pooled_groups(layout, np.bincount(groups, minlength=layout.n_groups))
    if not pooled.any():
        own = np.broadcast_to(np.arange(len(groups)), states.shape[:2])
        return Cohorts.of_arms(groups, states), own
    listed = np.flatnonzero(~pooled[groups])
    pool_groups, pool_states = cohorts_by_state(layout, pooled)
    cohort_of = len(listed) + np.searchsorted(pool_groups, groups) + states
    cohort_of[:, listed] = np.arange(len(listed))
    size = len(listed) + len(pool_groups)
    flat = cohort_of + size * np.arange(episodes)[:, None]
    cohorts = Cohorts(
        np.concatenate([groups[listed], pool_groups]),
        np.hstack([states[:, listed], np.tile(pool_states, (episodes, 1))]),
        np.bincount(flat.ravel(), minlength=episodes * size).reshape(episodes, size),
    )
    return cohorts, cohort_of


def deal(allocation: Array, cohort_of: Ints, rng: np.random.Generator) -> Array:
    """(E, N) actions from a policy's allocation. A lottery decides within a cohort."""
    if allocation.ndim == 2:
        return np.take_along_axis(allocation, cohort_of, axis=1)
    episodes, n_cohorts, n_actions = allocation.shape
    if allocation.sum(axis=2).max(initial=0) <= 1:
        return np.take_along_axis(allocation.argmax(axis=2), cohort_of, axis=1)
    queue = (cohort_of + rng.random(cohort_of.shape) / 2).argsort(axis=1)
    in_order = np.repeat(np.tile(np.arange(n_actions), episodes * n_cohorts), allocation.ravel())
    actions = np.empty(cohort_of.shape, np.int64)
    np.put_along_axis(actions, queue, in_order.reshape(cohort_of.shape), axis=1)
    return actions
