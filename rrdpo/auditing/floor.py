"""A floor under the worst-case regret of every plan.

No plan's worst case is below its average over a mix of natures, and no plan's average return is
above that of a planner who is told ω after some rounds. Any mix gives a floor, so the mix is chosen
to make it high.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from rrdpo.common.arrays import Floats, derive_seed
from rrdpo.common.jobs import FanOut
from rrdpo.common.records import Record
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.lagrangian import TIGHT, first_occupancy, relax
from rrdpo.evaluation.regret import best_return
from rrdpo.evaluation.share_limits import constraint_costs
from rrdpo.problem.model import Problem

_ALL_PLANS = "all plans, those that learn included"
# Multiplicative steps on the mix, and their size for an ω with twice the floor's regret. Every
# step gives a valid floor, and later ones add under 1%.
_STEPS, _RATE = 8, 0.5


def regret_floor(
    problem: Problem, priors: list[tuple[Floats, Floats]], seed: int, fan_out: FanOut
) -> Record | None:
    """The highest floor found from some (ω, weights) mixes. None without a transition law."""
    if not problem.has_law:
        return None
    compute = ComputeBudget(problem)
    if compute.space:
        floors = fan_out([partial(_revealed_late, problem, *prior) for prior in priors])
        return max(floors, key=lambda floor: floor["value"])
    omegas = np.unique(np.concatenate([omegas for omegas, _ in priors]), axis=0)
    rounds = fan_out([partial(_FirstRound.at, problem, omega, seed) for omega in omegas])
    weights, missed = _first_round_game(problem, rounds)
    # The comparators are simulated again, since their luck had a say in the weights.
    used = np.flatnonzero(weights > 0).tolist()
    fresh = [derive_seed(seed, "floor", n) for n in used]
    jobs = [
        partial(_FirstRound.at, problem, omegas[n], s) for n, s in zip(used, fresh, strict=True)
    ]
    again = dict(zip(used, fan_out(jobs), strict=True))
    value = missed + sum(weights[n] * (again[n].target - rounds[n].target) for n in used)
    variance = sum(weights[n] ** 2 * again[n].variance for n in used)
    return _entry(value, variance, "estimate", "Lagrangian bound, ω revealed after round 1")


def _revealed_late(problem: Problem, omegas: Floats, weights: Floats) -> Record:
    """The planner sees only its own history for as many rounds as the history tree holds."""
    tree = ComputeBudget(problem).tree
    assert tree is not None
    tables = problem.transitions(omegas)
    best, floor = np.array([tree.space.best_return(table) for table in tables]), 0.0
    # With a whole tree, nature's equilibrium mix is already the best one.
    for _ in range(1 if tree.complete else _STEPS):
        value, choices = tree.best_response(tables, weights)
        floor = max(floor, float(best @ weights) - value)
        if not tree.complete and floor > 0:
            regrets = best - tree.returns(tables, choices)
            weights = weights * np.exp(_RATE * np.minimum(regrets / floor, 4))
            weights /= weights.sum()
    rounds = len(tree.layers)
    method = "exact best response" if tree.complete else f"ω revealed after round {rounds}"
    return _entry(floor, 0.0, "bound", method)


@dataclass(frozen=True)
class _FirstRound:
    """At one ω, no plan's regret is below `target` less the `values` of its first actions."""

    values: Floats  # (G, S, A), with the Lagrangian bound on all later rounds
    target: float
    variance: float
    limits: Floats  # (M,) of the budgets and shares, which in this round do not depend on ω

    @classmethod
    def at(cls, problem: Problem, omega: Floats, seed: int) -> "_FirstRound":
        compute = ComputeBudget(problem)
        tight = relax(problem, problem.transitions(omega), TIGHT[:2])
        best = best_return(compute, compute.scenario(omega, tight.prices), compute.episodes, seed)
        later = tight.value_of(tight.limits, first_round=1)
        return cls(tight.best.backups[0], best.mean - later, best.variance, tight.limits[0])


def _first_round_game(problem: Problem, rounds: list[_FirstRound]) -> tuple[Floats, float]:
    """Nature's best mix against one first allocation, within budget on average, and its value."""
    layout, occupancy = problem.layout, first_occupancy(problem)
    group, state, action = np.nonzero(layout.permitted)
    passive = [each.values[np.arange(layout.n_groups), :, layout.passive] for each in rounds]
    gains = [
        (r.values - p[..., None])[group, state, action]
        for r, p in zip(rounds, passive, strict=True)
    ]
    wanted = [r.target - np.vdot(occupancy, p) for r, p in zip(rounds, passive, strict=True)]
    usage = constraint_costs(layout)[group, action].T
    # The variables are the arms that take each action in each state, and last the regret.
    cohort = group * layout.n_states + state
    shape = (occupancy.size, len(cohort) + 1)
    result = linprog(
        np.eye(1, shape[1], len(cohort))[0],
        np.block([[-np.array(gains), -np.ones((len(rounds), 1))], [usage, 0 * usage[:, :1]]]),
        np.concatenate([np.negative(wanted), rounds[0].limits]),
        sparse.csr_array((np.ones(len(cohort)), (cohort, np.arange(len(cohort)))), shape),
        occupancy.ravel(),
        [(0, None)] * len(cohort) + [(None, None)],
    )
    if not result.success:
        return np.zeros(len(rounds)), 0.0
    return -result.ineqlin.marginals[: len(rounds)], float(result.fun)


def _entry(value: float, variance: float, kind: str, method: str) -> Record:
    return {
        "value": max(float(value), 0.0),
        "standard_error": float(np.sqrt(variance)),
        "kind": kind,
        "holds_for": _ALL_PLANS,
        "method": method,
    }
