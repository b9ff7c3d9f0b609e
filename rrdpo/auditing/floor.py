"""A floor under the worst-case regret of every plan.

No plan's worst case is below its average over a mix of natures, and no plan's average return is
above that of a planner who is told ω after some rounds.
"""

import numpy as np
from scipy.optimize import minimize_scalar

from rrdpo.common.arrays import Floats, stream
from rrdpo.common.records import Record
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.lagrangian import TIGHT, first_occupancy, relax
from rrdpo.evaluation.regret import best_return
from rrdpo.evaluation.share_limits import constraint_costs
from rrdpo.oracles.request import static_prior
from rrdpo.policies.mix import Mix
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature

_ALL_PLANS = "all plans, those that learn included"


def regret_floor(problem: Problem, mixes: list[Mix[Nature]], seed: int) -> Record | None:
    """The highest floor that these mixes give. None without a transition law."""
    if not problem.has_law:
        return None
    compute, rng = ComputeBudget(problem), stream(seed, "floor")
    if not compute.tree:
        return _relaxed(
            compute, *static_prior(problem, mixes[0], compute.floor_scenarios, rng), seed
        )
    floors = []
    for mix in mixes:
        omegas, weights = static_prior(problem, mix, compute.prior_scenarios, rng)
        tables = problem.transitions(omegas)
        best = np.array([compute.tree.space.best_return(table) for table in tables])
        floors.append(float(best @ weights) - compute.tree.best_response(tables, weights)[0])
    rounds = len(compute.tree.layers)
    method = "exact best response" if compute.tree.complete else f"ω revealed after round {rounds}"
    return _entry(max(floors), 0.0, "bound", method)


def _relaxed(compute: ComputeBudget, omegas: Floats, weights: Floats, seed: int) -> Record:
    """ω is revealed after the first round, and the budget need only hold on average."""
    problem, layout = compute.problem, compute.problem.layout
    feasible = variance = later = 0.0
    first_backups, first_prices = np.zeros(1), np.zeros(1)
    for number, (omega, weight) in enumerate(zip(omegas, weights, strict=True)):
        tight = relax(problem, problem.transitions(omega), TIGHT[:2])
        best = best_return(
            compute, compute.scenario(omega, tight.prices), compute.episodes, seed + number
        )
        feasible, variance = feasible + weight * best.mean, variance + weight**2 * best.variance
        later += weight * tight.value_of(tight.limits, first_round=1)
        first_limits = tight.limits[0]  # The first round's do not depend on ω.
        first_backups = first_backups + weight * tight.best.backups[0]
        first_prices = first_prices + weight * tight.prices[0]

    def first_round(scale: float) -> float:
        charges = constraint_costs(layout) @ (scale * first_prices)
        values = np.where(layout.permitted, first_backups - charges[:, None], -np.inf).max(axis=2)
        return float(
            np.vdot(first_occupancy(problem), values) + scale * first_prices @ first_limits
        )

    bound = later + minimize_scalar(first_round, bounds=(0, 2), method="bounded").fun
    return _entry(
        feasible - bound, variance, "estimate", "Lagrangian bound, ω revealed after round 1"
    )


def _entry(value: float, variance: float, kind: str, method: str) -> Record:
    return {
        "value": max(float(value), 0.0),
        "standard_error": float(np.sqrt(variance)),
        "kind": kind,
        "holds_for": _ALL_PLANS,
        "method": method,
    }
