"""Confidence intervals for rows of transition counts."""

import numpy as np
from scipy.special import betaincinv

from rrdpo.common.arrays import Floats, Ints


def row_intervals(counts: Ints, confidence: float) -> tuple[Floats, Floats]:
    """Lower and upper ends that hold for all of a row at once, with at least that probability.

    Each is an exact binomial interval (Clopper and Pearson) at level 1 - α / S, by Bonferroni's
    inequality. With two next states the intervals mirror each other, and the level is 1 - α.
    A row with no counts gets [0, 1].
    """
    outcomes = counts.shape[-1]
    tail = (1 - confidence) / (2 * (outcomes if outcomes > 2 else 1))
    others = counts.sum(axis=-1, keepdims=True) - counts
    lower = np.where(counts > 0, betaincinv(np.maximum(counts, 1), others + 1, tail), 0)
    upper = np.where(others > 0, betaincinv(counts + 1, np.maximum(others, 1), 1 - tail), 1)
    # Rounding outwards keeps the guarantee, and costs at most 4% of the width: each end moves by
    # under a fiftieth of it. Three decimals are kept at least.
    scale = 10 ** np.maximum(3, np.ceil(np.log10(50 / (upper - lower))))
    return np.floor(lower * scale) / scale, np.ceil(upper * scale) / scale
