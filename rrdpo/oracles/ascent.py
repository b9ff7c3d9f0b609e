"""Nature's model-based oracle: gradient ascent on the regret, from many starts."""

from collections.abc import Sequence

from rrdpo.common.arrays import Floats, stream
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.regret import ModelRegret
from rrdpo.oracles.decoys import decoy_scenario
from rrdpo.oracles.group_search import group_search
from rrdpo.oracles.request import OracleRequest
from rrdpo.oracles.worst_case_search import search
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature


def ascent(request: OracleRequest) -> list[Nature]:
    """Several local maxima at once, since each is a constraint that the next mix must meet."""
    compute = ComputeBudget(request.problem)
    regret = ModelRegret(compute, request.policies, compute.search_episodes, request.seed)
    share = request.settings.effort / compute.ascent_jobs
    evaluations = max(4, round(compute.oracle_evaluations(regret.exact) * share))
    starts = [(omega, "table") for omega in request.prior(max(1, evaluations // 8))[0]]
    found = search(regret, starts, evaluations, stream(request.seed, "search"))
    # A simulated column costs far more to fill in than an exact one.
    kept = max(1, (6 if regret.exact else 2) // compute.ascent_jobs)
    return [StaticNature(each.omega) for each in found[:kept]]


def climb(
    problem: Problem, mix: Mix[Policy], evaluations: int, starts: Sequence[Floats], seed: int
) -> Floats:
    """One of many searches that run side by side.

    It goes on from `starts` group by group. Without any, it starts among decoys, or one time in
    three follows gradients from random points.
    """
    compute, rng = ComputeBudget(problem), stream(seed, "search")
    regret = ModelRegret(compute, mix, compute.pool_episodes, seed)
    if not starts and rng.integers(3) == 0:
        return search(regret, [], evaluations, rng)[0].omega
    return group_search(regret, starts or [decoy_scenario(problem, rng)], evaluations, rng).omega
