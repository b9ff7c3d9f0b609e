"""A group's intervals as inputs, by which one shared policy tells unlike arms apart."""

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.errors import InputError
from rrdpo.problem.model import Problem


def interval_inputs(problem: Problem, trained_on: Problem) -> Floats:
    """(G, n) the middle and the half-width of each interval, in the units of `trained_on`.

    What is the same in all the groups of `trained_on` is left out: nothing can be learnt about it.
    Raises `InputError` if a group of `problem` differs there.
    """
    given, known = _middles_and_radii(problem), _middles_and_radii(trained_on)
    ranges = trained_on.upper.max(axis=0) - trained_on.lower.min(axis=0)
    varies = ~np.isclose(known, known[0]).all(axis=0)
    if len(unseen := np.argwhere(~np.isclose(given, known[0]) & ~varies)):
        group, column = unseen[0]
        parameters = problem.dynamics[problem.layout.kind_of[group]].parameters
        name = parameters[column % len(ranges)]
        raise InputError(
            f"{problem.layout.group_names[group]} has an interval of {name} "
            "that is unlike any in training. Train on arms that differ in it."
        )
    # Half of a parameter's whole range is the unit, so the inputs lie within about ±1.
    return np.asarray((given - known.mean(axis=0))[:, varies] / np.tile(ranges / 2, 2)[varies])


def _middles_and_radii(problem: Problem) -> Floats:
    return np.hstack([problem.upper + problem.lower, problem.upper - problem.lower]) / 2
