"""How many standard errors an interval needs if all of a programme's are to hold together.

These are repeated confidence intervals, with the 5% chance of a miss spent round by round.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

MISS_CHANCE = 0.05
_PLANNED_PART = 0.8  # Spent evenly over the planned rounds. The rest lasts for ever.
_GRID = np.linspace(-1, 1, 4001)[1::2]
_LEAST_NOVELTY = 0.02  # Keeps the integrand smooth on that grid, and can only widen an interval.


def spent_by(rounds: int, planned: int) -> float:
    """The chance of a miss that the first `rounds` rounds may have between them."""
    if rounds <= planned:
        return MISS_CHANCE * _PLANNED_PART * rounds / planned
    return MISS_CHANCE * (1 - (1 - _PLANNED_PART) * planned / rounds)


def critical_value(chance: float, previous: float | None, correlation: float) -> float:
    """The c for which P(|Z'| < previous and |Z| > c) is `chance`, for standard normal Z' and Z.

    A first miss needs the interval before it to hold, so these chances add up to a bound on the
    chance of any miss.
    """
    alone = float(-ndtri(chance / 2))
    if previous is None:
        return alone
    before = previous * _GRID
    mass = np.exp(-(before**2) / 2) / np.sqrt(2 * np.pi) * (before[1] - before[0])
    correlation = min(abs(correlation), np.sqrt(1 - _LEAST_NOVELTY**2))
    novelty = np.sqrt(1 - correlation**2)

    def excess(value: float) -> float:
        return float(2 * mass @ ndtr((correlation * before - value) / novelty) - chance)

    return float(brentq(excess, 0, alone + 0.1, xtol=1e-6))
