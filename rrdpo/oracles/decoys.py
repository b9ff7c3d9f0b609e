"""Scenarios that are built to mislead a policy that learns, as starts for nature's search.

Everyone's free actions are seen at once, and a paid one only where it is tried. So a decoy is a
group whose free rows promise much and whose paid rows give little. In each scenario one or two
groups are at their best, and all others are decoys. Searches from random points end at only a few
such pairs, and a policy that is tuned on those gives up on the other groups.
"""

from dataclasses import replace

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.lagrangian import Relaxation, relax
from rrdpo.oracles.worst_case_search import random_corners
from rrdpo.problem.model import Problem

_CORNERS = 256  # enough to hold nearly every corner of a group with six parameters
_CONTENDERS = 8  # groups with the highest best case: lower ones seldom cost a policy much


def decoy_scenario(problem: Problem, rng: np.random.Generator) -> Floats:
    middle = relax(problem, problem.transitions(problem.middle()))
    corners, paid = random_corners(problem, _CORNERS, rng), problem.layout.paid[:, None, :, None]
    real, apparent = np.empty((2, *corners.shape[:2]))
    for number, corner in enumerate(corners):
        table = problem.transitions(corner)
        real[number] = best_gains(replace(middle, transitions=table))
        untried = np.where(paid, middle.transitions, table)
        apparent[number] = best_gains(replace(middle, transitions=untried))
    groups = np.arange(problem.layout.n_groups)
    best = corners[real.argmax(axis=0), groups]
    decoys = corners[(apparent - real).argmax(axis=0), groups]
    contenders = np.argsort(-real.max(axis=0))[:_CONTENDERS]
    return np.where(np.isin(groups, rng.choice(contenders, 2))[:, None], best, decoys)


def best_gains(relaxation: Relaxation) -> Floats:
    """(G,) the most that a unit of budget gains in each group, in the first round."""
    layout, gains = relaxation.problem.layout, relaxation.first_gains
    costs, paid = layout.costs[:, None, :, 0], layout.paid[:, None] & layout.permitted
    return np.asarray(np.divide(gains, costs, np.zeros(gains.shape), where=paid).max(axis=(1, 2)))
