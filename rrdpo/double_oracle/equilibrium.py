"""Equilibria of a regret table, whose rows minimise and whose columns maximise."""

from dataclasses import dataclass

import nashpy
import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.errors import RRDPOError

# As a share of the table's range. HiGHS solves to 1e-7.
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Equilibrium:
    rows: Floats
    columns: Floats
    value: float


def solve_table(regrets: Floats) -> Equilibrium:
    """Nashpy's linear program, verified. Its other methods fail on degenerate tables."""
    scaled = (regrets - regrets.min()) / (np.ptp(regrets) or 1)
    rows, columns = map(_cleaned, nashpy.Game(-scaled).linear_program())
    gap = (rows @ scaled).max() - (scaled @ columns).min()
    if not gap <= _TOLERANCE:
        raise RRDPOError(f"the regret table's solution is not an equilibrium: its gap is {gap:g}.")
    return Equilibrium(rows, columns, float(rows @ regrets @ columns))


def _cleaned(weights: Floats) -> Floats:
    kept = np.where(weights > 1e-9, weights, 0)
    return np.asarray(kept / kept.sum())
