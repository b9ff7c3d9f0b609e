"""The knapsack at any size: round its relaxation, then spend what is left."""

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection.action_costs import (
    ActionCosts,
    blocks,
    how_many_fit,
    spendable,
    spending,
)
from rrdpo.policies.selection.relaxation import relax_knapsack

# The relaxation gets a little less than the budget, which leaves room for its rounding errors.
_MARGIN = 1e-9


def gains_of_candidates(action_costs: ActionCosts, situation: Situation, gains: Floats) -> Floats:
    """The gains, made negative for paid actions that gain nothing or can never be afforded."""
    groups = situation.cohorts.groups
    affordable = (action_costs.costs[groups] <= spendable(situation.budget)).all(axis=2)
    return np.where(action_costs.free[groups] | (affordable & (gains > 0)), gains, -1.0)


def solve_nearly(action_costs: ActionCosts, situation: Situation, gains: Floats) -> Ints:
    """The paid part of an allocation that trails the relaxation by a few arms' gains at most."""
    cohorts, limit = situation.cohorts, spendable(situation.budget)
    costs, paid = action_costs.costs[cohorts.groups], action_costs.paid[cohorts.groups]
    gains = gains_of_candidates(action_costs, situation, gains)
    bought = np.empty(gains.shape, np.int64)
    for block in blocks(len(gains), gains[0].size * gains.shape[2]):
        counts = cohorts.counts[block]
        shares, prices, _ = relax_knapsack(gains[block], costs[None], counts, limit * (1 - _MARGIN))
        wanted = shares * (counts * (1 + _MARGIN / 10))[..., None] * paid
        # Start from the boldest rounding that fits. Buying nothing always does.
        own = np.zeros(wanted.shape, np.int64)
        for rounded in (np.floor(wanted), np.rint(wanted)):
            fits = (spending(rounded, costs) <= limit).all(axis=1)
            fits &= (rounded.sum(axis=2) <= counts).all(axis=1)
            own[fits] = rounded[fits]
        resting = action_costs.free[cohorts.groups].argmax(axis=1)
        own[:, np.arange(len(resting)), resting] = counts - own.sum(axis=2)
        _fill_up(own, gains[block], costs, limit, prices)
        bought[block] = own * paid
    return bought


def _fill_up(allocation: Ints, gains: Floats, costs: Floats, limit: Floats, prices: Floats) -> None:
    """While some arms can change to a better action, move those that gain most for the price."""
    extra = costs[:, None] - costs[:, :, None]  # (C, from, to, K)
    rise = gains[:, :, None] - gains[..., None]
    charge = np.tensordot(prices, extra, (1, 3))
    merit = rise / np.maximum(charge, _MARGIN * gains.max(initial=1e-200))
    live = np.arange(len(allocation))
    while len(live):
        left = limit - spending(allocation[live], costs)
        possible = (allocation[live] > 0)[..., None]
        for resource in range(len(limit)):
            possible = possible & (extra[..., resource] <= left[:, resource, None, None, None])
        offers = (merit[live] * possible).reshape(len(live), -1)
        move = offers.argmax(axis=1)
        cohort, old, new = np.unravel_index(move, extra.shape[:3])
        moved = np.minimum(
            how_many_fit(extra[cohort, old, new], left), allocation[live, cohort, old]
        )
        moved *= offers[np.arange(len(live)), move] > 0
        allocation[live, cohort, old] -= moved
        allocation[live, cohort, new] += moved
        live = live[moved > 0]
