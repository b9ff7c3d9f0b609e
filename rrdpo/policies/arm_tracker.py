"""Telling the arms of a group apart, in a simulation that only counts them."""

import numpy as np

from rrdpo.common.arrays import Ints
from rrdpo.problem.cohorts import Cohorts, Moves
from rrdpo.problem.layout import Layout


class ArmTracker:
    """Each arm's state, for a policy that may treat the members of a group differently.

    Arms that share a group, a state and an action are alike. So handing their next states out by
    lottery gives every arm a history with exactly the law that a simulation arm by arm would give.
    """

    def __init__(self, layout: Layout, cohorts: Cohorts, rng: np.random.Generator) -> None:
        self._layout, self._rng = layout, rng
        shape = (cohorts.episodes, layout.n_arms)
        groups = np.broadcast_to(cohorts.groups, cohorts.counts.shape)
        self.states = self._by_lottery(
            np.broadcast_to(layout.group_of_arm, shape), groups, cohorts.states, cohorts.counts
        )
        """(E, N)"""
        self._rows: Ints = np.zeros(shape, np.int64)

    def allocation(self, cohorts: Cohorts, actions: Ints) -> Ints:
        """(E, C, A) counts of the arms' (E, N) actions, which are taken to be carried out."""
        layout = self._layout
        self._rows = self._row(layout.group_of_arm, self.states, actions)
        # Arms and the cohorts' places, both in the order of group and state, pair off.
        order = (cohorts.groups * layout.n_states + cohorts.states).argsort(axis=1, kind="stable")
        places = order + len(cohorts.groups) * np.arange(cohorts.episodes)[:, None]
        cohort_of = np.repeat(places.ravel(), cohorts.counts.ravel()[places.ravel()])
        in_order = np.sort(self._rows, axis=1).ravel() % layout.n_actions
        size = cohorts.counts.size * layout.n_actions
        counts = np.bincount(cohort_of * layout.n_actions + in_order, minlength=size)
        return counts.reshape(*cohorts.counts.shape, layout.n_actions)

    def follow(self, moves: Moves) -> None:
        """Move the arms of the groups that `moves` covers."""
        arms = np.isin(self._layout.group_of_arm, moves.groups)
        rows = self._row(moves.groups, moves.states, moves.actions)
        following = self._by_lottery(self._rows[:, arms], rows, moves.following, moves.counts)
        self.states[:, arms] = following

    def _row(self, groups: Ints, states: Ints, actions: Ints) -> Ints:
        return (groups * self._layout.n_states + states) * self._layout.n_actions + actions

    def _by_lottery(self, arm_keys: Ints, keys: Ints, values: Ints, counts: Ints) -> Ints:
        """(E, N) a value for each arm, from among the (E, M) counted values with its key."""
        order = keys.argsort(axis=1, kind="stable")
        values, counts = (np.take_along_axis(each, order, axis=1) for each in (values, counts))
        queue = (arm_keys + self._rng.random(arm_keys.shape) / 2).argsort(axis=1)
        dealt = np.empty(arm_keys.shape, np.int64)
        np.put_along_axis(dealt, queue, np.repeat(values, counts.ravel()).reshape(dealt.shape), 1)
        return dealt
