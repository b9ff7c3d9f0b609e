"""The regret of one mix at one ω, against the right comparator, on draws that selected nothing."""

from collections.abc import Sequence

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.records import Record
from rrdpo.evaluation.evaluator import Evaluator
from rrdpo.evaluation.joint import FITS, JointSpace
from rrdpo.evaluation.lagrangian import TIGHT, relax
from rrdpo.evaluation.returns import MixReturn
from rrdpo.evaluation.rollouts import plain_returns
from rrdpo.oracles.planning import planned_policy
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature

_EPISODES = 10  # times those of a table cell


def measure(
    problem: Problem,
    mix: Mix[Policy],
    omega: Floats,
    effort: float,
    seed: int,
    rivals: Sequence[Policy] = (),
) -> Record:
    """One entry of the summary's `audit`. `rivals` holds the comparator if there is no table."""
    arena = Evaluator(problem)
    episodes = max(8, round(_EPISODES * arena.episodes * effort))
    if problem.has_law:
        return _against_the_best(arena, mix, omega, episodes, seed)
    if arena.has_model:
        rivals = [planned_policy(arena, omega[None], np.ones(1))]
    own, best = (
        plain_returns(problem, each, StaticNature(omega), episodes, seed)
        for each in (mix, Mix.of(rivals))
    )
    regret = best.mean - own.mean
    return _entry(regret, regret, own.mean, own.variance + best.variance, "learned", exact=False)


def _against_the_best(
    arena: Evaluator, mix: Mix[Policy], omega: Floats, episodes: int, seed: int
) -> Record:
    scenario, evaluator = arena.scenario(omega), MixReturn(arena, mix, episodes, seed, strict=True)
    own = evaluator.at(scenario)
    if space := JointSpace.within(arena.problem, FITS):
        regret = space.best_return(scenario.transitions) - own.mean
        return _entry(regret, regret, own.mean, own.variance, "exact", evaluator.exact)
    tight = relax(arena.problem, scenario.transitions, TIGHT, scenario.relaxation.prices)
    rival = Mix.of([arena.scenario(omega, tight.prices).rival])
    feasible = MixReturn(arena, rival, episodes, seed).at(scenario)
    low, high = min(feasible.mean, tight.bound) - own.mean, tight.bound - own.mean
    return _entry(low, high, own.mean, own.variance + feasible.variance, "bracket", exact=False)


def _entry(
    low: float, high: float, own: float, variance: float, comparator: str, exact: bool
) -> Record:
    """The headline is the low end, which a policy really attains; the LP's end can be far out.

    Regret is never negative: the plan itself is open to a planner who knows ω.
    """
    return {
        "regret": max(low, 0.0),
        "standard_error": float(np.sqrt(variance)),
        "kind": "exact" if exact else "estimate",
        "comparator": comparator,
        "regret_low": max(low, 0.0),
        "regret_high": max(high, 0.0),
        "return": own,
    }
