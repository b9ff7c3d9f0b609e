"""Who in the control group would have been served."""

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints


def entry_chances(
    cohorts: Ints, scores: Floats, served: Bools, control: Bools, waiting: Bools
) -> Floats:
    """Each person's chance of entering the comparison in this round, if they have not already.

    Outside the control group, people enter when they are first served. A control person's chance
    is the share served among their matches: those still waiting, in the same cohort, with the
    nearest score on either side. That is 0 or 1 under a ranking, and the odds under a lottery.
    Whoever has no match enters at once, on either side, so that the two sides stay alike.

    Args:
        cohorts: (N,) equal for people whom the policy cannot tell apart.
        scores: (N,) what orders the people of a cohort.
        served: (N,) who got a paid action.
        control: (N,) who is in the control group.
        waiting: (N,) who is outside it, and has not entered yet.
    """
    cohorts = np.unique(cohorts, return_inverse=True)[1]
    alone = np.bincount(cohorts, waiting)[cohorts] == waiting
    chances = (served | alone).astype(float)
    asking = control & ~alone
    if not asking.any():
        return chances

    span = len(scores)
    places = cohorts * span + np.unique(scores, return_inverse=True)[1]
    known, tie = np.unique(places[waiting], return_inverse=True)
    shares = np.bincount(tie, served[waiting]) / np.bincount(tie)
    below = known.searchsorted(places[asking], "right") - 1
    above = known.searchsorted(places[asking], "left")
    nearest = np.clip([below, above], 0, len(known) - 1)
    same_cohort = known[nearest] // span == cohorts[asking]
    chances[asking] = np.average(shares[nearest], axis=0, weights=same_cohort)
    return chances
