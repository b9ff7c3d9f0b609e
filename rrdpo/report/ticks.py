"""Round numbers for the axes of a page's plots."""

import math
from collections.abc import Sequence

_X_TICKS, _Y_TICKS = 8, 5  # At most about this many, so that their labels fit a phone's screen.


def count_ticks(numbers: Sequence[int]) -> list[int]:
    """Those of some consecutive whole numbers that get a label."""
    return [n for n in numbers if n % math.ceil(_round_step(len(numbers) / _X_TICKS)) == 0]


def value_ticks(low: float, high: float) -> list[float]:
    """Evenly spaced, and spanning the range."""
    step = _round_step((high - low) / _Y_TICKS)
    return [step * n for n in range(math.floor(low / step + 1e-6), math.ceil(high / step) + 1)]


def _round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20... or their tenths that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least)
