"""Fair ways to break ties."""

import numpy as np

from rrdpo.common.arrays import Floats, Ints


def lottery(counts: Ints, winners: Ints, rng: np.random.Generator) -> Ints:
    """(E, C) winners in each cohort, when (E,) of the arms win and all have the same chance."""
    episodes, cohorts = counts.shape
    if counts.max(initial=0) <= 1:
        tickets = (1 + rng.random(counts.shape)) * counts
        drawn: Ints = np.zeros(counts.shape, np.int64)
        order = (-tickets).argsort(axis=1)
        drawn[np.arange(episodes)[:, None], order] = np.arange(cohorts) < winners[:, None]
        return drawn
    # Split the winners between two halves of the cohorts, then between quarters, and so on.
    totals = [np.zeros((episodes, 1 << (cohorts - 1).bit_length()), np.int64)]
    totals[0][:, :cohorts] = counts
    while totals[-1].shape[1] > 1:
        totals.append(totals[-1][:, ::2] + totals[-1][:, 1::2])
    drawn = winners[:, None]
    for halves in reversed(totals[:-1]):
        first = rng.hypergeometric(halves[:, ::2], halves[:, 1::2], drawn)
        drawn = np.stack([first, drawn - first], axis=2).reshape(episodes, -1)
    return drawn[:, :cohorts]


def jitter(values: Floats, size: float, rng: np.random.Generator) -> Floats:
    """Scale each value by a random factor within `size` of 1. Signs and zeros are kept."""
    return values * rng.uniform(1, 1 + size, values.shape)
