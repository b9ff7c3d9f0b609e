"""Posteriors over each group's ω, pooled over its members, and the action values they give."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.policies.policy import Memory
from rrdpo.problem.cohorts import Cohorts, Moves
from rrdpo.problem.layout import Layout


class Belief(ABC):
    """A prior. What an episode has seen since is in its memory."""

    kind: ClassVar[str]

    @abstractmethod
    def new_memory(self, episodes: int) -> Memory: ...

    @abstractmethod
    def observe(self, layout: Layout, memory: Memory, moves: Moves) -> None: ...

    @abstractmethod
    def action_values(
        self, layout: Layout, memory: Memory, number: int, cohorts: Cohorts
    ) -> tuple[Floats, Floats]:
        """The posterior mean and standard deviation, (E, C, A), of E[R(s') + βV(s')]."""


@dataclass(frozen=True, eq=False)
class RowBelief(Belief):
    """A Dirichlet posterior for each transition row, for domains whose rows are independent.

    A move that the prior ruled out simply adds to its count, so enough of them overturn the prior.
    """

    kind = "rows"
    prior: Floats  # (G, S, A, S) pseudo-counts
    targets: Floats  # (H, G, S): R + βV of the next state, planned on the prior mean
    charges: Floats  # (H, G, A): the price of each action in later rounds
    lookahead: int  # how many later rounds are planned again on the posterior mean

    def new_memory(self, episodes: int) -> Memory:
        return {"counts": np.repeat(self.prior[None].astype(np.float32), episodes, axis=0)}

    def observe(self, layout: Layout, memory: Memory, moves: Moves) -> None:
        counts = memory["counts"]
        _, n_groups, n_states, n_actions, _ = counts.shape
        group = np.arange(len(counts))[:, None] * n_groups + moves.groups
        row = (group * n_states + moves.states) * n_actions + moves.actions
        place = row * n_states + moves.following
        np.add.at(counts.reshape(-1), place.ravel(), moves.counts.ravel().astype(np.float32))

    def action_values(
        self, layout: Layout, memory: Memory, number: int, cohorts: Cohorts
    ) -> tuple[Floats, Floats]:
        counts = memory["counts"]
        episodes, n_groups, n_states, n_actions, _ = counts.shape
        place = (np.arange(episodes)[:, None] * n_groups + cohorts.groups) * n_states
        rows = counts.reshape(-1, n_actions, n_states).take(place + cohorts.states, axis=0)
        target = self._target(layout, counts, number)[:, cohorts.groups, None, :]
        # Summed by hand, since NumPy is slow to reduce a short last axis.
        total = first = second = np.zeros((), np.float32)
        for state in range(n_states):
            weighted = rows[..., state] * target[..., state]
            total, first = total + rows[..., state], first + weighted
            second = second + weighted * target[..., state]
        mean = first / total
        return mean, np.sqrt(np.maximum(second / total - mean * mean, 0) / (total + 1))

    def _target(self, layout: Layout, counts: Floats, number: int) -> Floats:
        """(E, G, S), or (1, G, S) with no look-ahead. Centred, to spare precision."""
        last = min(number + self.lookahead, layout.horizon - 1)
        target = self.targets[last][None]
        if last > number:
            # Episodes and groups go last, where NumPy is fast.
            mean = np.ascontiguousarray(counts.transpose(3, 2, 4, 0, 1))
            mean /= mean.sum(axis=2, keepdims=True)
            ahead, rewards = target.transpose(2, 0, 1), layout.rewards.T[:, None]
            for later in range(last, number, -1):
                charge = np.where(layout.allowed, self.charges[later], np.inf).T[:, None, None]
                values = (mean * ahead.astype(np.float32)).sum(axis=2) - charge
                ahead = rewards + layout.discount * values.max(axis=0)
            target = ahead.transpose(1, 2, 0)
        return (target - target[..., :1]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class ParticleBelief(Belief):
    """Weights on candidate values of each group's ω, for domains whose rows share parameters.

    The likelihood is a Student t on the next state's reward, so that no transition table need be
    kept. Its heavy tail keeps the weights sound after a move that every candidate ruled out.
    """

    kind = "particles"
    prior: Floats  # (particles,)
    means: Floats  # (G, S, A, particles): of the next state's reward
    variances: Floats  # likewise
    values: Floats  # likewise: E[R(s') + βV(s')] with the whole horizon ahead

    # Near a normal in the middle, yet with a tail that one outlier cannot dominate.
    _DEGREES: ClassVar[int] = 8

    def new_memory(self, episodes: int) -> Memory:
        # Episodes go last, where NumPy is fast.
        logs = np.empty((len(self.prior), len(self.means), episodes), np.float32)
        logs[...] = np.log(self.prior)[:, None, None]
        return {"log_weights": logs}

    def observe(self, layout: Layout, memory: Memory, moves: Moves) -> None:
        shape = (*self.means.shape[:3], layout.n_states)
        places = (moves.groups, moves.states, moves.actions, moves.following)
        which = np.ravel_multi_index(places, shape).T
        if math.prod(shape) <= which.size:
            distinct = np.arange(math.prod(shape))
        else:
            distinct, which = np.unique(which, return_inverse=True)
        group, state, action, following = np.unravel_index(distinct, shape)
        reward = layout.rewards[group, following][:, None].astype(np.float32)
        mean, variance = self.means[group, state, action], self.variances[group, state, action]
        surprise = np.log1p((reward - mean) ** 2 / (self._DEGREES * variance))
        log_likelihood = -(np.log(variance) + (self._DEGREES + 1) * surprise) / 2
        each = np.ascontiguousarray(log_likelihood.T).take(which, axis=1)
        each *= moves.counts.T.astype(np.float32)
        for group in np.unique(moves.groups):
            memory["log_weights"][:, group] += each[:, moves.groups == group].sum(axis=1)

    def action_values(
        self, layout: Layout, memory: Memory, number: int, cohorts: Cohorts
    ) -> tuple[Floats, Floats]:
        logs = memory["log_weights"]
        weights = np.exp(np.maximum(logs - logs.max(axis=0), -30))
        weights = (weights / weights.sum(axis=0)).take(cohorts.groups, axis=1)
        table = self._tables[number == layout.horizon - 1]
        values = table.take(cohorts.groups[:, None] * layout.n_states + cohorts.states.T, axis=2)
        mean = np.einsum("akce,kce->ace", values, weights)
        values -= mean[:, None]
        spread = np.einsum("akce,kce->ace", np.square(values, out=values), weights)
        return np.ascontiguousarray(mean.T), np.sqrt(spread.T, order="C")

    @cached_property
    def _tables(self) -> list[Floats]:
        """`values`, and `means` for the last round, as (A, particles, G * S)."""
        flat = (table.reshape(-1, *table.shape[2:]) for table in (self.values, self.means))
        return [np.ascontiguousarray(table.transpose(1, 2, 0)) for table in flat]
