"""Nature's model-based oracle: gradient ascent on the regret, from many starts."""

from rrdpo.common.arrays import stream
from rrdpo.evaluation.evaluator import Evaluator
from rrdpo.evaluation.regret import ModelRegret
from rrdpo.oracles.request import OracleRequest
from rrdpo.oracles.worst_case_search import search
from rrdpo.problem.nature import Nature, StaticNature


def ascent(request: OracleRequest) -> list[Nature]:
    """Several local maxima at once, since each is a constraint that the next mix must meet."""
    arena = Evaluator(request.problem)
    regret = ModelRegret(arena, request.policies, arena.search_episodes, request.seed)
    usual = min(80, 40 + 2 * request.problem.dimension) if regret.exact else arena.afford(32, 8)
    evaluations = max(4, round(usual * request.settings.effort))
    starts = [(omega, "table") for omega in request.prior(max(1, evaluations // 8))[0]]
    found = search(regret, starts, evaluations, stream(request.seed, "search"))
    return [StaticNature(each.omega) for each in found[: 6 if regret.exact else 2]]
