"""Rounds that are calendar days, weeks or months, on whichever day people were seen."""

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.history.timeline.times import Step, first_of_month

PERIODS = {"day": Step(1, "day"), "week": Step(7, "day"), "month": Step(1, "month")}


def period_starts(times: Floats, period: str) -> Floats:
    """The first day of each time's period. Weeks begin on Monday, as day number 1 does."""
    days = np.floor(times)
    if period == "month":
        return first_of_month(days)
    return days - (days - 1) % PERIODS[period].size


def likeliest_period(gaps: Floats) -> str:
    """The period whose length is nearest, as a ratio, to the usual gap in days."""
    usual = float(np.median(gaps))
    return min(PERIODS, key=lambda period: abs(np.log(PERIODS[period].length / usual)))
