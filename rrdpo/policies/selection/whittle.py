"""BinaSearch: raise the charge on acting until what the arms ask for fits the budget."""

from collections.abc import Callable

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection.action_costs import action_costs_of, spendable, without_barred
from rrdpo.policies.selection.optimal import knapsack
from rrdpo.problem.layout import Layout

# The first guess may be 1,000 times too low. Five digits of the charge are more than critics know.
_DOUBLINGS, _HALVINGS = 10, 16


def whittle_search(layout: Layout, situation: Situation, q_at: Callable[[Floats], Floats]) -> Ints:
    """With two actions and indexable arms, this acts on the highest Whittle indices.

    `q_at` maps (E,) charges λ to (E, C, A) values Q(s, a, λ), which include the charge −λc. The
    arms that still want to act just below the clearing charge share the budget by `knapsack`.
    """
    return knapsack(layout, situation, q_at(clearing_charge(layout, situation, q_at)))


def clearing_charge(
    layout: Layout, situation: Situation, q_at: Callable[[Floats], Floats]
) -> Floats:
    """(E,) the highest charge found at which the arms ask for the whole budget, or else 0."""
    action_costs, cohorts, limit = (
        action_costs_of(layout),
        situation.cohorts,
        spendable(situation.budget),
    )
    costs, each = action_costs.costs[cohorts.groups], np.arange(len(cohorts.groups))

    def demand(gains: Floats) -> tuple[Bools, Bools]:
        """Whether the arms ask for too much, and whether they ask for exactly the budget."""
        asking = cohorts.counts * (gains.max(axis=2) > 0)
        spent = np.einsum("ec,eck->ek", asking, costs[each, gains.argmax(axis=2)])
        over = (spent > limit).any(axis=1)
        return over, ~over & (spent >= situation.budget).all(axis=1)

    def gains_at(charge: Floats) -> Floats:
        return action_costs.gains(cohorts.groups, without_barred(layout, cohorts, q_at(charge)))

    low = np.zeros(cohorts.episodes)
    gains = gains_at(low)
    over = demand(gains)[0]
    if not over.any():
        return low
    high = over * gains.max(axis=(1, 2)) / action_costs.levels.sum(axis=1).min()
    for _ in range(_DOUBLINGS):
        over = demand(gains_at(high))[0]
        if not over.any():
            break
        high = np.where(over, 2 * high, high)
    # A learned Q that ignores the charge says nothing about it.
    high = np.where(over, 0, high)
    for _ in range(_HALVINGS):
        if (low == high).all():
            break
        middle = (low + high) / 2
        over, exact = demand(gains_at(middle))
        low, high = np.where(over | exact, middle, low), np.where(over, high, middle)
    return low
