"""A search for the worst ω that works group by group, and sees how a policy that learns reacts.

Against the Lagrangian bound, regret is a sum over groups: visits times the loss in action value.
So one simulation can try new corners for many groups at once, and credit each with its own part.
The changes that earned credit are then accepted a few at a time, with the prices solved again.
"""

from collections.abc import Sequence

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.evaluation.lagrangian import Relaxation, round_weights
from rrdpo.evaluation.regret import ModelRegret, RegretAt
from rrdpo.oracles.worst_case_search import LocalMaximum, random_corners
from rrdpo.problem.model import Problem

_GROUPS_AT_ONCE = 6  # With more, they compete for the budget and blur one another's credit.
_TRIALS = 4  # simulations between two rounds of accepting
_UNSERVED_SHARE = 0.25  # of the tries go to any group, since the worst ω may wake an idle one


def group_search(
    regret: ModelRegret, starts: Sequence[Floats], evaluations: int, rng: np.random.Generator
) -> LocalMaximum:
    """Climb from the best start. The others lend their groups' values as candidates."""
    points = [regret.at(omega, with_gradient=True) for omega in starts]
    best, left = max(points, key=lambda point: point.regret), evaluations - len(points)
    open_groups = regret.problem.free.any(axis=1)
    while left > 0 and open_groups.any() and best.mean_field is not None:
        relaxation = best.mean_field.relaxation
        base, chances = _credits(relaxation, best), _chances(best) * open_groups
        proposal, gains, found = best.omega.copy(), np.zeros(len(base)), best
        for _ in range(_TRIALS):
            size = min(rng.integers(_GROUPS_AT_ONCE) + 1, -(-open_groups.sum() // 3))
            groups = rng.choice(len(base), size, replace=False, p=chances / chances.sum())
            trial = regret.at(
                with_groups_changed(regret.problem, best.omega, groups, starts, rng),
                with_gradient=True,
            )
            earned = _credits(relaxation, trial) - base
            better = groups[earned[groups] > gains[groups]]
            proposal[better], gains[better] = trial.omega[better], earned[better]
            found = max(found, trial, key=lambda point: point.regret)
        left -= _TRIALS
        ranked = np.argsort(-gains)[: np.count_nonzero(gains)]
        for few in np.array_split(ranked, min(len(ranked), _TRIALS)) if len(ranked) else ():
            omega = found.omega.copy()
            omega[few] = proposal[few]
            if not any(np.array_equal(omega, each.omega) for each in (found, best)):
                trial, left = regret.at(omega, with_gradient=True), left - 1
                found = max(found, trial, key=lambda point: point.regret)
        best = found
    return LocalMaximum(best.omega, best.regret, "group search")


def _credits(priced: Relaxation, point: RegretAt) -> Floats:
    """(G,) each group's part of the regret at a point, at the prices of `priced`."""
    assert point.mean_field is not None
    own = Relaxation(priced.problem, point.mean_field.relaxation.transitions, priced.prices)
    losses = own.best.values[..., None] - own.best.backups + own.charges[:, :, None]
    discounts = round_weights(priced.problem.layout)
    return np.asarray(np.einsum("t,tgsa,tgsa->g", discounts, point.mean_field.visits, losses))


def _chances(point: RegretAt) -> Floats:
    """(G,) how often to try each group: most often those whose ω moves the regret."""
    assert point.mean_field is not None and point.gradient is not None
    problem = point.mean_field.relaxation.problem
    paid = np.einsum("tgsa,ga->g", point.mean_field.visits, problem.layout.paid)
    moved = abs(point.gradient * (problem.upper - problem.lower)).sum(axis=1)
    shares = [np.sqrt(each) / max(np.sqrt(each).sum(), 1e-300) for each in (paid, moved)]
    return np.asarray((1 - _UNSERVED_SHARE) * sum(shares) / 2 + _UNSERVED_SHARE / len(paid))


def with_groups_changed(
    problem: Problem,
    omega: Floats,
    groups: Ints,
    donors: Sequence[Floats],
    rng: np.random.Generator,
) -> Floats:
    """Each of the groups takes another start's values, a new corner, or one new parameter."""
    changed = omega.copy()
    corner = random_corners(problem, 1, rng)[0]
    far = np.where(2 * omega > problem.lower + problem.upper, problem.lower, problem.upper)
    for group, way in zip(groups, rng.integers(5, size=len(groups)), strict=True):
        one = rng.choice(np.flatnonzero(problem.free[group]))
        if way == 0:
            changed[group] = donors[int(rng.integers(len(donors)))][group]
        if way == 1 or (way == 0 and np.array_equal(changed[group], omega[group])):
            changed[group] = corner[group]
        if way >= 2:
            share = rng.uniform(0.2, 0.8) if way == 2 else 1.0
            # Twice the step, since projection onto a row that sums to 1 takes half of it back.
            twice = 1 + (problem.free[group] != (problem.upper > problem.lower)[group]).any()
            changed[group, one] += twice * share * (far - omega)[group, one]
    return problem.project(changed)
