"""The regret of one mix at one ω, against the right comparator, on draws that selected nothing."""

from collections.abc import Sequence

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.records import Record
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.lagrangian import TIGHT, relax
from rrdpo.evaluation.returns import MixReturn
from rrdpo.evaluation.rollouts import plain_returns, roll_out
from rrdpo.oracles.lp_following import best_for_table
from rrdpo.oracles.planning import planned_policy
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature


def measure(
    problem: Problem,
    mix: Mix[Policy],
    omega: Floats,
    effort: float,
    seed: int,
    comparators: Sequence[Policy] = (),
) -> Record:
    """One entry of the summary's `audit`. A problem with no model needs `comparators`."""
    compute = ComputeBudget(problem)
    episodes = max(8, round(compute.reported_episodes * effort))
    if problem.has_law:
        return _against_the_best(compute, mix, omega, episodes, seed)
    if compute.has_model:
        comparators = [planned_policy(compute, omega[None], np.ones(1))]
    own = plain_returns(problem, mix, StaticNature(omega), episodes, seed)
    best = plain_returns(problem, Mix.of(comparators), StaticNature(omega), len(own.values), seed)
    lead = own.minus(best)
    return _entry(-lead.mean, -lead.mean, own.mean, lead.variance, "learned", exact=False)


def pooled(entries: Sequence[Record]) -> Record:
    """One entry from several that differ only in their random numbers."""
    averaged = ("regret", "regret_low", "regret_high", "return")
    means = {key: float(np.mean([entry[key] for entry in entries])) for key in averaged}
    error = np.linalg.norm([entry["standard_error"] for entry in entries]) / len(entries)
    return entries[0] | means | {"standard_error": float(error)}


def _against_the_best(
    compute: ComputeBudget, mix: Mix[Policy], omega: Floats, episodes: int, seed: int
) -> Record:
    scenario = compute.scenario(omega)
    if space := compute.comparator_space:
        evaluator = MixReturn(compute, mix, episodes, seed, strict=True)
        own = evaluator.at(scenario)
        regret = space.best_return(scenario.transitions) - own.mean
        return _entry(regret, regret, own.mean, own.variance, "exact", evaluator.exact)
    tight = relax(compute.problem, scenario.transitions, TIGHT, scenario.relaxation.prices)
    informed: Policy = compute.scenario(omega, tight.prices).informed_policy
    if compute.follows_lp or not tight.shares_are_certain:
        informed = best_for_table(compute, scenario.relaxation, seed)
    comparator = Mix.of([informed])
    played = roll_out(scenario.relaxation, omega, mix, episodes, seed).returns
    feasible = roll_out(scenario.relaxation, omega, comparator, len(played.values), seed).returns
    lead, high = played.minus(feasible), tight.bound - played.mean
    return _entry(min(-lead.mean, high), high, played.mean, lead.variance, "bracket", exact=False)


def _entry(
    low: float, high: float, own: float, variance: float, comparator: str, exact: bool
) -> Record:
    """The headline is the low end, which a policy really attains; the LP's end can be far out.

    Regret is never negative: the plan itself is open to a planner who knows ω.
    """
    return {
        "regret": max(0.0, low),
        "standard_error": float(np.sqrt(variance)),
        "kind": "exact" if exact else "estimate",
        "comparator": comparator,
        "regret_low": max(0.0, low),
        "regret_high": max(0.0, high),
        "return": own,
    }
