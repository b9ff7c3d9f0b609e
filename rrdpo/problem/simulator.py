"""Many episodes of a problem at once, on cohorts."""

import math
from dataclasses import replace

import numpy as np

from rrdpo.common.arrays import Array, Floats, Ints, stream
from rrdpo.problem.cohorts import Cohorts, Moves, cohorts_by_state, pooled_groups
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature


class Simulator:
    """Equal seeds give common random numbers: a listed arm uses one number a round.

    Where the law is known, large groups move as counts, by multinomial draws, unless `pool` is
    false. Listed arms come first in `cohorts`, in their own order.
    """

    def __init__(
        self,
        problem: Problem,
        nature: Nature,
        episodes: int,
        seed: int,
        *,
        pool: bool = True,
        transitions: Floats | None = None,
    ) -> None:
        """`transitions` saves building a static nature's table again. Each episode may have one."""
        self.problem, self.nature = problem, nature
        self._rng, self._pool_rng = stream(seed, "listed"), stream(seed, "pooled")
        layout = problem.layout
        pooled = pooled_groups(layout, layout.counts) & pool & problem.has_law
        if transitions is None and problem.has_law and isinstance(nature, StaticNature):
            transitions = problem.transitions(nature.omega)
        self._transitions = transitions
        self._pool_law: tuple[Floats, Ints, Moves] | None = None
        self._listed = np.repeat(np.flatnonzero(~pooled), layout.counts[~pooled])
        self._pooled = np.flatnonzero(pooled)
        self._action_rewards: Floats | float = 0.0
        states = problem.first_states(self._listed, episodes, self._rng)
        self.cohorts = Cohorts.of_arms(self._listed, states)
        if pooled.any():
            self._pool_groups, self._pool_states = cohorts_by_state(layout, pooled)
            counts = self._pool_rng.multinomial(
                layout.counts[pooled], problem.start[pooled], (episodes, len(self._pooled))
            )
            self._add_pools(counts)

    def step(self, allocation: Array) -> list[Moves]:
        """Play one round. `allocation` is (E, C, A) counts, or (E, C) amounts."""
        before, listed = self.cohorts, len(self._listed)
        omega = self.nature.choose(self.problem, before)
        if self.problem.layout.has_action_rewards:
            each = before.look_up(self.problem.layout.action_rewards)
            self._action_rewards = np.einsum("eca,eca->e", each, allocation)
        own = allocation[:, :listed]
        actions = own @ np.arange(own.shape[2]) if own.ndim == 3 else own
        states = before.states[:, :listed]
        if self._transitions is None:
            following = self.problem.step(self._listed, states, actions, omega, self._rng)
        else:
            following = self._step_by_table(self._transitions, states, actions)
        self.cohorts = Cohorts.of_arms(self._listed, following)
        moves = [Moves(self._listed, states, actions, following, self.cohorts.counts)]
        if len(self._pooled):
            moves.append(self._step_pools(allocation[:, listed:], omega))
        return [each for each in moves if len(each.groups)]

    def rewards(self) -> Floats:
        """(E,) total reward of the last round: of its actions, and the states that they led to."""
        cohorts = self.cohorts
        each = self.problem.reward(cohorts.groups, cohorts.states)
        return np.asarray(np.einsum("ec,ec->e", each, cohorts.counts) + self._action_rewards)

    def _step_by_table(self, table: Floats, states: Ints, actions: Ints) -> Ints:
        # Imported here because acting on a plan must not pay for numba.
        from rrdpo.problem.sampling import next_states

        uniform, groups = self._rng.random(states.shape), self._listed
        if table.ndim == 4:
            return next_states(table, groups, states, actions, uniform)
        # With a table for each episode, every arm of every episode is a column of its own.
        groups = (np.arange(len(table))[:, None] * table.shape[1] + groups).ravel()
        flat = states.reshape(1, -1), actions.reshape(1, -1), uniform.reshape(1, -1)
        return next_states(table.reshape(-1, *table.shape[2:]), groups, *flat).reshape(states.shape)

    def _step_pools(self, allocation: Ints, omega: Floats) -> Moves:
        if self._pool_law is None or self._transitions is None:
            self._pool_law = self._law_of_pools(omega, len(allocation))
        rows, places, moves = self._pool_law
        moved = self._pool_rng.multinomial(allocation, rows)
        counts = moved.reshape(len(moved), -1).take(places, axis=1)
        shape = (len(counts), len(self._pooled), self.problem.layout.n_states)
        if self.problem.layout.product.size == 1:
            firsts = np.searchsorted(self._pool_groups, self._pooled)
            self._add_pools(np.add.reduceat(np.einsum("ecas->ecs", moved), firsts, axis=1))
        else:
            pools = np.arange(shape[0])[:, None] * shape[1] + self._pooled.searchsorted(
                moves.groups
            )
            arrivals = (pools * shape[2] + moves.following).ravel()
            totals = np.bincount(arrivals, counts.ravel(), math.prod(shape))
            self._add_pools(totals.astype(np.int64).reshape(shape))
        return replace(moves, counts=counts)

    def _law_of_pools(self, omega: Floats, episodes: int) -> tuple[Floats, Ints, Moves]:
        """The cohorts' (C, A, O) rows, and the moves that can happen, with their flat places.

        A row is over the O observed states alone, since the next rule state is certain.
        """
        layout, cohorts = self.problem.layout, (self._pool_groups, self._pool_states)
        table = self.problem.transitions(omega) if self._transitions is None else self._transitions
        rows = np.clip(table[..., *cohorts, :, :], 0, 1)
        successors = layout.product.successors[cohorts]
        if layout.product.size > 1:
            rows = np.take_along_axis(rows, successors if rows.ndim == 3 else successors[None], -1)
        possible = rows if rows.ndim == 3 else rows.max(axis=0)
        if layout.rules:
            possible = possible * layout.permitted[cohorts][..., None]
        cohort, action, _ = where = np.nonzero(possible)
        columns = (self._pool_states[cohort], action, successors[where], 0)
        parts = (np.broadcast_to(column, (episodes, len(cohort))) for column in columns)
        moves = Moves(self._pool_groups[cohort], *parts)
        return rows / rows.sum(axis=-1, keepdims=True), np.flatnonzero(possible), moves

    def _add_pools(self, counts: Ints) -> None:
        """Append the pooled groups' cohorts, from (E, pooled groups, S) counts."""
        listed = self.cohorts
        flat = counts[:, np.searchsorted(self._pooled, self._pool_groups), self._pool_states]
        self.cohorts = Cohorts(
            np.concatenate([listed.groups, self._pool_groups]),
            np.hstack([listed.states, np.broadcast_to(self._pool_states, flat.shape)]),
            np.hstack([listed.counts, flat]),
        )
