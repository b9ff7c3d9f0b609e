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


def _with_action_rewards(layout: Layout, cohorts: Cohorts, values: Floats) -> Floats:
    return values + cohorts.look_up(layout.action_rewards) if layout.has_action_rewards else values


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
        """The posterior mean and standard deviation, (E, C, A), of r(s, a) + E[R(s') + βV(s')]."""


@dataclass(frozen=True, eq=False)
class RowBelief(Belief):
    """A Dirichlet posterior for each transition row, for domains whose rows are independent.

    A move that the prior ruled out simply adds to its count, so enough of them overturn the prior.
    """

    kind = "rows"
    prior: Floats  # (G, O, A, O) pseudo-counts, on the O observed states: rule states share them
    targets: Floats  # (H, G, S): R + βV of the next state, planned on the prior mean
    charges: Floats  # (H, G, A): the price of each action in later rounds
    lookahead: int  # how many later rounds are planned again on the posterior mean

    def new_memory(self, episodes: int) -> Memory:
        return {"counts": np.repeat(self.prior[None].astype(np.float32), episodes, axis=0)}

    def observe(self, layout: Layout, memory: Memory, moves: Moves) -> None:
        counts = memory["counts"]
        _, n_groups, n_states, n_actions, _ = counts.shape
        group = np.arange(len(counts))[:, None] * n_groups + moves.groups
        states, following = moves.states, moves.following
        if layout.rules:
            observed = layout.product.observed
            states, following = observed[moves.groups, states], observed[moves.groups, following]
        place = ((group * n_states + states) * n_actions + moves.actions) * n_states + following
        np.add.at(counts.reshape(-1), place.ravel(), moves.counts.ravel().astype(np.float32))

    def action_values(
        self, layout: Layout, memory: Memory, number: int, cohorts: Cohorts
    ) -> tuple[Floats, Floats]:
        counts = memory["counts"]
        episodes, n_groups, n_states, n_actions, _ = counts.shape
        place = (np.arange(episodes)[:, None] * n_groups + cohorts.groups) * n_states
        target = self._target(layout, counts, number)
        if layout.product.size == 1:
            states, target = cohorts.states, target[:, cohorts.groups, None, :]
        else:
            states = cohorts.look_up(layout.product.observed)
            first = (np.arange(len(target))[:, None] * n_groups + cohorts.groups) * layout.n_states
            target = target.take(
                first[..., None, None] + cohorts.look_up(layout.product.successors)
            )
        rows = counts.reshape(-1, n_actions, n_states).take(place + states, axis=0)
        # Summed by hand, since NumPy is slow to reduce a short last axis.
        total = first = second = np.zeros((), np.float32)
        for state in range(n_states):
            weighted = rows[..., state] * target[..., state]
            total, first = total + rows[..., state], first + weighted
            second = second + weighted * target[..., state]
        mean = first / total
        spread = np.sqrt(np.maximum(second / total - mean * mean, 0) / (total + 1))
        return _with_action_rewards(layout, cohorts, mean), spread

    def _target(self, layout: Layout, counts: Floats, number: int) -> Floats:
        """(E, G, S), or (1, G, S) with no look-ahead. Centred, to spare precision."""
        last = min(number + self.lookahead, layout.horizon - 1)
        target = self.targets[last][None]
        if last > number:
            # Groups and episodes go last, where NumPy is fast: (A, S, O, G, E).
            product, groups = layout.product, np.arange(layout.n_groups)
            mean = np.ascontiguousarray(counts.transpose(3, 2, 4, 1, 0))
            mean /= mean.sum(axis=2, keepdims=True)
            if product.size > 1:
                mean = mean[:, product.observed.T, :, groups].transpose(2, 0, 3, 1, 4).copy()
                successors = product.successors.transpose(2, 1, 3, 0) * len(groups) + groups
            ahead, rewards = target.T, layout.rewards.T[..., None]
            earned = np.where(layout.permitted, layout.action_rewards, -np.inf)
            for later in range(last, number, -1):
                ahead = ahead.astype(np.float32)
                if product.size > 1:
                    ahead = ahead.reshape(-1, ahead.shape[2]).take(successors, axis=0)
                net = (earned - self.charges[later, :, None]).T[..., None]
                ahead = rewards + layout.discount * ((mean * ahead).sum(axis=2) + net).max(axis=0)
            target = ahead.T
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
    values: Floats  # likewise: r(s, a) + E[R(s') + βV(s')] with the whole horizon ahead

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
        last = number == layout.horizon - 1
        table = self._tables[last]
        values = table.take(cohorts.groups[:, None] * layout.n_states + cohorts.states.T, axis=2)
        mean = np.einsum("akce,kce->ace", values, weights)
        values -= mean[:, None]
        spread = np.einsum("akce,kce->ace", np.square(values, out=values), weights)
        mean = np.ascontiguousarray(mean.T)
        mean = _with_action_rewards(layout, cohorts, mean) if last else mean
        return mean, np.sqrt(spread.T, order="C")

    @cached_property
    def _tables(self) -> list[Floats]:
        """`values`, and `means` for the last round, as (A, particles, G * S)."""
        flat = (table.reshape(-1, *table.shape[2:]) for table in (self.values, self.means))
        return [np.ascontiguousarray(table.transpose(1, 2, 0)) for table in flat]
