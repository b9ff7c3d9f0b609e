"""Discounted sums over time, and standardisation."""

import numpy as np

from rrdpo.common.arrays import Floats


def advantages(errors: Floats, decay: float | Floats) -> Floats:
    """Generalised advantage estimates: A_t = δ_t + decay_(t+1) · A_(t+1), with time first."""
    sums = errors.copy()
    for time in reversed(range(len(sums) - 1)):
        sums[time] += (decay if isinstance(decay, float) else decay[time + 1]) * sums[time + 1]
    return sums


def discounted_mean(values: Floats, discount: float) -> Floats:
    """Σ γ^t x_t / Σ γ^t over the first axis."""
    weights = discount ** np.arange(len(values))
    mean = (weights / weights.sum()) @ values.reshape(len(values), -1)
    return np.asarray(mean.reshape(values.shape[1:]))


def standardise(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    centred = values - values.mean(axis, keepdims=True)
    return np.asarray(centred / (np.sqrt((centred**2).mean(axis, keepdims=True)) + 1e-8))
