"""The compiled inner loops of simulation: inverse-CDF draws, on one uniform number each."""

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.compiled import kernel


def next_states(table: Floats, groups: Ints, states: Ints, actions: Ints, uniform: Floats) -> Ints:
    """Inverse-CDF draws from a (G, S, A, S) table, for (E, C) arms of (C,) groups."""
    return _invert(table, groups, np.ascontiguousarray(states), actions, uniform)


@kernel
def _invert(table: Floats, groups: Ints, states: Ints, actions: Ints, uniform: Floats) -> Ints:
    following = np.empty(states.shape, np.int64)
    for episode in range(states.shape[0]):
        for arm in range(states.shape[1]):
            group, state, action = groups[arm], states[episode, arm], actions[episode, arm]
            left, chosen = uniform[episode, arm], 0
            # No early exit: a branch on a random number costs more than the rest of the row.
            for candidate in range(table.shape[3]):
                chance = table[group, state, action, candidate]
                chosen = max(chosen, candidate * ((chance > 0) & (left >= 0)))
                left -= chance
            following[episode, arm] = chosen
    return following


def binomial(trials: Ints, chance: Floats, uniform: Floats) -> Ints:
    """Binomial draws, ordered as `next_states` orders those who fail: the most successes first."""
    flat = (np.ascontiguousarray(trials, np.int64).ravel(), chance.ravel(), uniform.ravel())
    return _binomial(*flat).reshape(trials.shape)


@kernel
def _binomial(trials: Ints, chance: Floats, uniform: Floats) -> Ints:
    result = np.empty(len(trials), np.int64)
    for i in range(len(trials)):
        # Walk up from the rarer outcome's zero, whose chance is at least 2 ** -trials.
        n, flipped = trials[i], chance[i] > 0.5
        rare = 1 - chance[i] if flipped else chance[i]
        left = uniform[i] if flipped else 1 - uniform[i]
        count, log_mass, odds = 0, n * np.log1p(-rare), rare / (1 - rare)
        while log_mass < -600:  # too small to hold, for many trials
            log_mass += np.log(odds * (n - count) / (count + 1))
            count += 1
        mass = np.exp(log_mass)
        while left > mass and count < n:
            left -= mass
            mass *= odds * (n - count) / (count + 1)
            count += 1
        result[i] = n - count if flipped else count
    return result
