"""The compiled inner loop of simulation from a transition table."""

import numpy as np

from rrdpo.arrays import Floats, Ints
from rrdpo.compiled import kernel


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
            for candidate in range(table.shape[3]):
                chance = table[group, state, action, candidate]
                if chance > 0:
                    chosen = candidate
                    left -= chance
                    if left < 0:
                        break
            following[episode, arm] = chosen
    return following
