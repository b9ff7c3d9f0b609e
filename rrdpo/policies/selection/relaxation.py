"""The knapsack's linear relaxation, for many episodes at once."""

from typing import NamedTuple

import numpy as np

from rrdpo.common.arrays import Floats, Ints

_TOLERANCE = 1e-13  # a smaller improvement, as a share of the objective, is rounding error
_SMALLEST_PIVOT = 1e-9  # as a share of the largest; a smaller one would make the basis singular
_PIVOTS_PER_RESOURCE = 100  # far more than are needed: this only stops a cycle


class KnapsackRelaxation(NamedTuple):
    shares: Floats  # (E, C, J) of each cohort that take each option; the rest take none
    prices: Floats  # (E, K) the λ that gave the bound
    bound: Floats  # (E,) on the total gain


def relax_knapsack(
    gains: Floats, costs: Floats, counts: Ints, budget: Floats
) -> KnapsackRelaxation:
    """Solve  min over λ ≥ 0 of  λ·B + Σ_c counts_c max_j (gains_cj − λ·costs_cj).

    `gains` is (E, C, J) and `costs` (E or 1, C, J, K). Every cohort has a free option of gain 0.
    This is the simplex method on the Dantzig-Wolfe master problem: a column is one choice for all
    cohorts, so a basis has only K + 1 columns. Shares are feasible and the bound is valid even if
    the pivots run out.
    """
    episodes, cohorts, options = gains.shape
    resources = len(budget)
    unit = np.where(budget > 0, budget, 1)
    costs, limits = costs / unit, np.append(budget / unit, 1)
    # The first basis is each resource's slack and the column that spends nothing.
    basis = np.tile(np.eye(resources + 1), (episodes, 1, 1))
    objective = np.zeros((episodes, resources + 1))
    choices = np.full((episodes, resources + 1, cohorts), -1)
    prices, bound = np.zeros((episodes, resources)), np.full(episodes, np.inf)
    live, people = np.arange(episodes), counts.astype(float)
    for _ in range(_PIVOTS_PER_RESOURCE * resources):
        duals = np.linalg.solve(basis[live].transpose(0, 2, 1), objective[live, :, None])[..., 0]
        trial = np.maximum(duals[:, :-1], 0)
        choice, gain, spent = _demand(gains, costs, people, trial)
        surplus = gain - np.einsum("ek,ek->e", trial, spent)
        value = surplus + trial @ limits[:-1]
        better = value <= bound[live]
        prices[live[better]], bound[live[better]] = trial[better] / unit, value[better]

        noise = _TOLERANCE * (gain + value)
        column = np.column_stack([spent, np.ones(len(live))])
        slack = duals[:, :-1].min(axis=1) < -noise
        column[slack] = np.eye(resources + 1)[duals[slack, :-1].argmin(axis=1)]
        gain[slack], choice[slack] = 0, -1
        going = slack | (surplus - duals[:, -1] > noise)
        if not going.all():
            live, column, gain, choice = live[going], column[going], gain[going], choice[going]
            gains, people = gains[going], people[going]
            costs = costs[going] if len(costs) > 1 else costs
            if not len(live):
                break
        leaving = _leaving(basis[live], column, limits)
        basis[live, :, leaving], objective[live, leaving], choices[live, leaving] = (
            column,
            gain,
            choice,
        )
    weights = np.linalg.solve(basis, limits).clip(min=0)
    shares = np.stack([np.einsum("eb,ebc->ec", weights, choices == j) for j in range(options)], 2)
    return KnapsackRelaxation(shares, prices, bound)


def _demand(
    gains: Floats, costs: Floats, people: Floats, prices: Floats
) -> tuple[Ints, Floats, Floats]:
    """Each cohort's best option at these prices, their (E,) total gain and (E, K) spending."""
    episodes, cohorts, options = gains.shape
    flat = costs.reshape(len(costs), cohorts * options, -1)
    shared = len(costs) == 1
    charges = np.dot(prices, flat[0].T) if shared else np.einsum("ejk,ek->ej", flat, prices)
    choice = (gains - charges.reshape(gains.shape)).argmax(axis=2)
    within = choice + options * np.arange(cohorts)
    overall = within + cohorts * options * np.arange(episodes)[:, None]
    paid = flat.reshape(-1, flat.shape[2]).take(within if shared else overall, axis=0)
    return (
        choice,
        np.einsum("ec,ec->e", people, gains.take(overall)),
        (people[:, None] @ paid)[:, 0],
    )


def _leaving(basis: Floats, column: Floats, limits: Floats) -> Ints:
    """The ratio test: the basic column whose weight reaches 0 first as `column` enters."""
    both = np.linalg.solve(basis, np.stack(np.broadcast_arrays(limits, column), axis=2))
    weights, fall = both[..., 0].clip(min=0), both[..., 1]
    falling = fall > _SMALLEST_PIVOT * fall.max(axis=1, keepdims=True)
    return np.asarray(
        np.where(falling, weights / np.where(falling, fall, 1), np.inf).argmin(axis=1)
    )
