"""What a call is worth to each person, by backward induction on their own chances."""

import numpy as np


def call_values(
    chances: np.ndarray, prices: np.ndarray, leaving: np.ndarray, act: bool = True
) -> np.ndarray:
    """The engaged weeks that a call adds, before its own price.

    Args:
        chances: As in `Population`.
        prices: What a call costs in each week that is left.
        leaving: The weekly chance of leaving from each state.
        act: Whether later calls are made when they are worth their price, or never.

    Returns:
        An array by (week, person, state, last week's state, weeks since a call less one).
    """
    rests = chances.shape[3]
    rested = np.minimum(np.arange(rests) + 1, rests - 1)
    # People go last, so that numpy's inner loops are long.
    uncalled, called = np.ascontiguousarray(chances.transpose(4, 1, 2, 3, 0), dtype=np.float32)
    stay = (1 - leaving).astype(np.float32)[:, None, None, None]
    value = np.zeros_like(called)
    gains = np.empty((len(prices), *value.shape), np.float32)
    for week in reversed(range(len(prices))):
        lapsed, engaged = value[0][:, None], 1 + value[1][:, None]
        rise = engaged - lapsed
        value = stay * (lapsed[:, :, rested] + uncalled * rise[:, :, rested])
        gains[week] = stay * (lapsed[:, :, :1] + called * rise[:, :, :1]) - value
        if act:
            value += np.maximum(gains[week] - np.float32(prices[week]), 0)
    return np.moveaxis(gains, -1, 1)
