"""Nature's model-based oracle: gradient ascent on the regret, from many starts."""

from rrdpo.common.arrays import stream
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.regret import ModelRegret
from rrdpo.oracles.request import OracleRequest
from rrdpo.oracles.worst_case_search import search
from rrdpo.problem.nature import Nature, StaticNature


def ascent(request: OracleRequest) -> list[Nature]:
    """Several local maxima at once, since each is a constraint that the next mix must meet."""
    compute = ComputeBudget(request.problem)
    regret = ModelRegret(compute, request.policies, compute.search_episodes, request.seed)
    usual = compute.oracle_evaluations(regret.exact)
    evaluations = max(4, round(usual * request.settings.effort))
    starts = [(omega, "table") for omega in request.prior(max(1, evaluations // 8))[0]]
    found = search(regret, starts, evaluations, stream(request.seed, "search"))
    # A simulated column costs far more to fill in than an exact one.
    return [StaticNature(each.omega) for each in found[: 6 if regret.exact else 2]]
