"""Whole episodes of large groups in one compiled loop, for index and batch UCB policies.

It is a second version of `policies.episodes.play`, about ten times faster, and a test ties the two.
It serves searches and the regret matrix, but never a reported figure, because it takes two
short cuts. Large binomials are drawn from a skewed normal. And after a first episode, groups that
came nowhere near being served are left to their expected counts.

Each draw has a random number of its own, so nearby ω and nearby policies meet the same luck.
Over the episodes, each draw's numbers are evenly spaced (a Latin hypercube). Most of a regret's
noise comes from a few early draws, so this is worth several times the episodes.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from rrdpo.common.arrays import Bools, Floats, Ints, stream
from rrdpo.common.compiled import kernel
from rrdpo.evaluation.lagrangian import Relaxation
from rrdpo.policies.batch_ucb import PRICE_STEPS, BatchUCBPolicy
from rrdpo.policies.cohort_kernels import (
    BARRED,
    DECISION,
    ArmTables,
    allocate,
    allocate_opening,
    expected_states,
    refine_prices,
    round_to_arms,
    upper_confidence,
)
from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.ongoing import OngoingPolicy
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem

_BITS = 12  # of a random number: finer quantiles would leave the processor's cache
_NORMAL = ndtri((np.arange(2**_BITS) + 0.5) / 2**_BITS)
_ORDERS = 1024  # of the strata: two draws that matter seldom share one
_NEARLY_NORMAL = 6.0  # a binomial's variance, above which the skewed normal is within 0.5% of it
_WITHIN_REACH = 0.8  # of the price: luck in the evidence seldom lifts a cohort further
_STEPS_TO_TRUE_PRICES = np.array([1.0, 0.6, 0.5, 0.4, 0.3, 0.2])  # They shrink, or prices cycle.


def is_compiled(policy: Policy) -> bool:
    inner = policy.inner if isinstance(policy, OngoingPolicy) else None
    return type(policy) in (IndexPolicy, BatchUCBPolicy) or isinstance(inner, BatchUCBPolicy)


def clearing_prices(problem: Problem, arms: ArmTables, transitions: Floats) -> Floats:
    """(H, 1) rough prices, in a tenth of the time that `lagrangian.relax` takes."""
    layout, prices = problem.layout, np.zeros(problem.layout.horizon)
    targets = np.tile(arms.rewards, (layout.horizon, 1, 1))
    groups, rows = np.arange(layout.n_groups), _rows(problem, transitions)
    present, budget = layout.counts[:, None] * problem.start, float(layout.budget[0])
    last, gains = layout.horizon - 1, np.empty((layout.horizon, *arms.permitted.shape))
    refine_prices(
        arms, groups, rows, present, budget, 0, last, _STEPS_TO_TRUE_PRICES, prices, targets, gains
    )
    return prices[:, None]


def play_compiled(
    relaxation: Relaxation,
    arms: ArmTables,
    advantages: Floats,
    policy: Policy,
    episodes: int,
    seed: int,
) -> tuple[Floats, Floats]:
    """Mean (H, G, S, A) visits, and the (H, E) sums of visits × `advantages`."""
    problem, layout = relaxation.problem, relaxation.problem.layout
    rounds = np.arange(layout.horizon)
    if isinstance(policy, OngoingPolicy):
        policy, rounds = policy.inner, 0 * rounds
    if isinstance(policy, BatchUCBPolicy):
        belief, gains = policy.belief, np.empty(advantages.shape)
        learner = [belief.prior.astype(float), belief.targets]
        learner += [policy.prices, policy.optimisms, policy.opening]
        lookahead = belief.lookahead
    else:
        assert isinstance(policy, IndexPolicy)
        gains = np.where(arms.permitted, policy.table.astype(float), BARRED)
        learner = [np.zeros((0,) * axes) for axes in (4, 3, 1, 1, 3)]
        lookahead = -1
    visits, credits = np.zeros(advantages.shape), np.zeros((layout.horizon, episodes))
    rows, sizes = _rows(problem, relaxation.transitions), layout.counts.astype(float)
    given: list[Any] = [arms, rows, problem.start, sizes, float(layout.budget[0]), rounds, gains]
    given += [*learner, lookahead, PRICE_STEPS, advantages, np.uint64(seed), _NORMAL]
    given += [_strata(int(episodes)), visits, credits]
    _play(*given)
    return visits, credits


def _rows(problem: Problem, transitions: Floats) -> Floats:
    return np.ascontiguousarray(problem.layout.product.contract(transitions))


@cache
def _strata(episodes: int) -> NDArray[np.uint64]:
    """(E, orders) evenly spaced 64-bit numbers, each column in a random order."""
    spaced = np.arange(episodes, dtype=np.uint64) * np.uint64((2**64 - 1) // episodes)
    return stream(0, "strata").permuted(np.tile(spaced[:, None], _ORDERS), axis=0)


@kernel
def _random(key: np.uint64, place: int, strata: NDArray[np.uint64]) -> np.uint64:
    """One episode's `strata`, shifted round the circle by a number that all episodes share."""
    shift = _hashed(key, place)
    return np.uint64(shift + strata[shift % np.uint64(_ORDERS)])


@kernel
def _hashed(key: np.uint64, number: int) -> np.uint64:
    """SplitMix64's finaliser, as a random number that depends on its place alone."""
    mixed = key + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.uint64(mixed ^ (mixed >> np.uint64(31)))


@kernel
def _binomial(trials: float, chance: float, random: np.uint64, normal: Floats) -> float:
    """By the inverse CDF, so that the draw rises smoothly with `trials` and `chance`."""
    if chance <= 1e-12 or chance >= 1 - 1e-9:
        return 0.0 if chance < 0.5 else trials
    variance = trials * chance * (1 - chance)
    if variance > _NEARLY_NORMAL:
        z = normal[random >> np.uint64(64 - _BITS)]
        # Cornish and Fisher's correction for skew. Rounding adds a variance of 1/12.
        drawn = (
            trials * chance + np.sqrt(variance - 1 / 12) * z + (1 - 2 * chance) * (z * z - 1) / 6
        )
        return float(min(max(np.rint(drawn), 0.0), trials))
    uniform, rare = (random >> np.uint64(11)) / 2.0**53, min(chance, 1 - chance)
    left, count, mass = uniform if chance <= 0.5 else 1 - uniform, 0.0, (1 - rare) ** trials
    while left > mass and count < trials:
        left -= mass
        mass *= rare / (1 - rare) * (trials - count) / (count + 1)
        count += 1
    return count if chance <= 0.5 else trials - count


@kernel
def _move(
    arms: ArmTables,
    groups: Ints,
    rows: Floats,
    allocation: Floats,
    key: np.uint64,
    strata: NDArray[np.uint64],
    normal: Floats,
    present: Floats,
    counts: Floats,
) -> None:
    """Draw the next (G, S) `present`, and add the moves to `counts` unless that is empty."""
    observed, offsets, widths = arms.observed, arms.offsets, arms.widths
    _, n_states, n_actions = allocation.shape
    for g in groups:
        for s in range(n_states):
            present[g, s] = 0.0
        for s in range(n_states):
            for a in range(n_actions):
                left, unassigned, seen = allocation[g, s, a], 1.0, observed[g, s]
                for o in range(widths[g]):
                    chance = rows[g, seen, a, o]
                    if left > 0 and chance > 0:
                        place = ((g * n_states + s) * n_actions + a) * n_states + o
                        random = _random(key, place, strata)
                        moved = _binomial(left, chance / max(unassigned, chance), random, normal)
                        present[g, offsets[g, s, a] + o] += moved
                        left, unassigned = left - moved, unassigned - chance
                        if len(counts):
                            counts[g, seen, a, o] += moved


@kernel
def _draw_start(
    start: Floats,
    sizes: Floats,
    key: np.uint64,
    strata: NDArray[np.uint64],
    normal: Floats,
    present: Floats,
) -> None:
    for g in range(len(sizes)):
        left, unassigned = sizes[g], 1.0
        for s in range(start.shape[1]):
            chance = start[g, s] / max(unassigned, start[g, s], 1e-300)
            random = _random(key, g * start.shape[1] + s, strata)
            present[g, s] = _binomial(left, chance, random, normal)
            left, unassigned = left - present[g, s], unassigned - start[g, s]


@kernel
def _mark_within_reach(
    arms: ArmTables,
    gains: Floats,
    bonuses: Floats,
    allocation: Floats,
    price: float,
    reached: Bools,
) -> None:
    for g in range(gains.shape[0]):
        for s in range(gains.shape[1]):
            for a in range(gains.shape[2]):
                near = gains[g, s, a] + bonuses[g, s, a] >= _WITHIN_REACH * price * arms.costs[g, a]
                if a != arms.passive[g] and (near or allocation[g, s, a] > 0):
                    reached[g] = True


@kernel
def _play(
    arms: ArmTables,
    rows: Floats,
    start: Floats,
    sizes: Floats,
    budget: float,
    rounds: Ints,
    gains: Floats,
    prior: Floats,
    prior_targets: Floats,
    prices: Floats,
    optimism: Floats,
    opening: Floats,
    lookahead: int,
    steps: Floats,
    advantages: Floats,
    seed: np.uint64,
    normal: Floats,
    strata: NDArray[np.uint64],
    visits: Floats,
    credits: Floats,
) -> None:
    """With a negative `lookahead`, the policy is the index `gains`. Otherwise it is batch UCB."""
    horizon, n_groups, n_states, n_actions = advantages.shape
    episodes, groups, reached = credits.shape[1], np.arange(n_groups), np.zeros(n_groups, np.bool_)
    shape = (n_groups, n_states, n_actions)
    bonuses, strengths, allocation = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    present = np.empty((n_groups, n_states))
    for episode in range(episodes):
        own, counts, targets = strata[episode], prior.copy(), prior_targets.copy()
        _draw_start(start, sizes, _hashed(seed, horizon), own, normal, present)
        for t in range(horizon):
            now = rounds[t]
            if lookahead >= 0:
                upper_confidence(
                    *(
                        arms,
                        groups,
                        counts,
                        present,
                        budget,
                        now,
                        min(now + lookahead, horizon - 1),
                    ),
                    *(optimism[now], steps, prices, targets, gains, bonuses, strengths),
                )
            options = (arms, groups, present, gains[now], bonuses, strengths, budget)
            if lookahead >= 0 and t == 0:
                price = allocate_opening(*options, opening, allocation)
            else:
                price = allocate(*options, DECISION, allocation)
            key, random = _hashed(seed, t), _random(seed, horizon + 1 + t, own)
            round_to_arms(arms, groups, budget, (random >> np.uint64(11)) / 2.0**53, allocation)
            if episode == 0:
                _mark_within_reach(arms, gains[now], bonuses, allocation, price, reached)
            for g in groups:
                for s in range(n_states):
                    for a in range(n_actions):
                        visits[t, g, s, a] += allocation[g, s, a] / episodes
                        credits[t, episode] += allocation[g, s, a] * advantages[t, g, s, a]
            if t + 1 < horizon:
                _move(arms, groups, rows, allocation, key, own, normal, present, counts)
        if episode == 0:
            groups, idle = np.flatnonzero(reached), np.flatnonzero(~reached)
            for g in idle:
                for s in range(n_states):
                    present[g, s] = sizes[g] * start[g, s]
            idle_credits = np.zeros(horizon)
            for t in range(horizon):
                for g in idle:
                    for s in range(n_states):
                        allocation[g, s, arms.passive[g]] = present[g, s]
                        visits[t, g, s, arms.passive[g]] += present[g, s] * (1 - 1 / episodes)
                        idle_credits[t] += present[g, s] * advantages[t, g, s, arms.passive[g]]
                expected_states(arms, idle, rows, allocation, present)
                for later in range(1, episodes):
                    credits[t, later] += idle_credits[t]
