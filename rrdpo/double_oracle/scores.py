"""Single figures for one strategy, on draws that the caller names: for sweeps and studies."""

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.double_oracle.cells import CellEvaluator
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.returns import MixReturn
from rrdpo.evaluation.rollouts import plain_returns
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.settings.solve import Settings


def agent_return(
    problem: Problem, policy: Policy, natures: Mix[Nature], episodes: int, seed: int
) -> float:
    """What the agent oracle maximises."""
    mix = Mix.of([policy])
    return sum(w * plain_returns(problem, mix, n, episodes, seed).mean for n, w in natures)


def nature_regret(
    problem: Problem, policies: Mix[Policy], nature: Nature, episodes: int, seed: int
) -> float:
    """What the nature oracle maximises."""
    evaluator = CellEvaluator(problem, Settings(episodes=episodes), seed)
    (comparator,) = evaluator.comparators([nature])
    returns = evaluator.cells(policies.strategies, [(nature, comparator)])
    assert comparator.best is not None
    return comparator.best - float(policies.weights @ returns[:, 0])


def static_return(compute: ComputeBudget, mix: Mix[Policy], omegas: Floats, seed: int) -> Floats:
    """A mix's return at each of several ω."""
    problem, episodes = compute.problem, compute.insight_episodes
    if not problem.has_law:
        natures = map(StaticNature, omegas)
        return np.array([plain_returns(problem, mix, n, episodes, seed).mean for n in natures])
    evaluator = MixReturn(compute, mix, episodes, seed)
    return np.array([evaluator.at(compute.scenario(omega)).mean for omega in omegas])
