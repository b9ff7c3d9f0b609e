"""Equilibria of a regret matrix, whose rows minimise and whose columns maximise."""

from dataclasses import dataclass

import nashpy
import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.errors import RRDPOError

# A share of the entries that are in play. HiGHS solves to 1e-7 of the whole matrix's range.
_TOLERANCE = 1e-5
_WINDOW = 1e3  # times a failed answer's error: wide enough to keep the entries that matter
_TRIES = 6  # Each gains about four digits, so these span all that floating point can tell apart.
# Of the matrix's range. Where a policy is best everywhere, its regrets are rounding errors of the
# returns, which no clipping sorts out.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Equilibrium:
    rows: Floats
    columns: Floats
    value: float


def solve_table(regrets: Floats) -> Equilibrium:
    """Nashpy's linear program, verified. Its other methods fail on degenerate matrices.

    One huge entry can drown the rest in the solver's tolerance. The answer then fails the check,
    and the matrix is solved again with such entries clipped.
    """
    clipped, near_enough = regrets, None
    for _ in range(_TRIES):
        scaled = (clipped - clipped.min()) / (np.ptp(clipped) or 1)
        rows, columns = map(_cleaned, nashpy.Game(-scaled).linear_program())
        value = float(rows @ regrets @ columns)
        lower, upper = float((regrets @ columns).min()), float((rows @ regrets).max())
        in_play = abs(value) + float(rows @ abs(regrets - value) @ columns)
        if upper - lower <= _TOLERANCE * in_play + _ROUNDING * min(float(np.ptp(regrets)), 1):
            return Equilibrium(rows, columns, value)
        if upper - lower <= _ROUNDING * np.ptp(regrets):
            near_enough = Equilibrium(rows, columns, value)
        # The true value lies between `lower` and `upper`, and between the pure strategies' bounds.
        lower, upper = max(lower, regrets.min(axis=0).max()), min(upper, regrets.max(axis=1).min())
        margin = _WINDOW * max(upper - lower, _TOLERANCE * in_play, 1e-15)
        clipped = regrets.clip(lower - margin, upper + margin)
    if near_enough:
        return near_enough
    raise RRDPOError(
        "the regret matrix's solution is not an equilibrium. If rewards differ by many orders of "
        "magnitude, bring them closer."
    )


def _cleaned(weights: Floats) -> Floats:
    kept = np.where(weights > 1e-9, weights, 0)
    return np.asarray(kept / kept.sum())
