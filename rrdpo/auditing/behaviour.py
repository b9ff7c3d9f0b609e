"""Telling when two baselines are the same policy, so that one attack can serve both."""

import hashlib

from rrdpo.common.arrays import stream
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.lagrangian import Relaxation
from rrdpo.evaluation.rollouts import roll_out
from rrdpo.evaluation.tabulation import tabulate
from rrdpo.oracles.worst_case_search import random_corners
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem

_CORNERS = 4  # Each leads the policy through other states.


def behaviour_of(problem: Problem, mix: Mix[Policy]) -> bytes | None:
    """Equal for policies that acted alike wherever they were tried. None where none can tell."""
    compute = ComputeBudget(problem)
    if len(mix.strategies) > 1 or mix.strategies[0].remembers or not problem.has_law:
        return None
    if compute.space:
        return hashlib.sha256(tabulate(compute.space, mix.strategies[0])[0].tobytes()).digest()
    digest = hashlib.sha256()
    for omega in random_corners(problem, _CORNERS, stream(0, "behaviour")):
        unpriced = Relaxation.unpriced(problem, problem.transitions(omega))
        digest.update(roll_out(unpriced, omega, mix, compute.search_episodes, 0).visits.tobytes())
    return digest.digest()
