"""QKnapsack: the allocation with the highest total value."""

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection.action_costs import action_costs_of, without_barred
from rrdpo.policies.selection.dynamic import solve_exactly, spending_table
from rrdpo.policies.selection.least_shares import Select, rank_with_shares, with_shares
from rrdpo.policies.selection.listing import best_listed, joint_actions
from rrdpo.policies.selection.lottery import jitter
from rrdpo.policies.selection.ranking import rank, rank_binary
from rrdpo.policies.selection.relaxation import relax_knapsack
from rrdpo.policies.selection.rounding import gains_of_candidates, solve_nearly
from rrdpo.problem.layout import Layout

# Gains that are closer than this, in proportion, count as tied. Prices resolve less than sums do.
_TIE_IN_SUMS, _TIE_IN_PRICES = 1e-10, 1e-7


def knapsack(layout: Layout, situation: Situation, values: Floats) -> Ints:
    """The (E, C, A) allocation x that maximises Σ x·values within the budgets and the rules.

    It is exact if all paid actions cost the same or the problem is within `dynamic.WORK_LIMIT`,
    and otherwise within `knapsack_gap` of the best. Nothing is spent without a gain, ties are
    broken at random, and the values of padded actions are ignored. A least share is spent even at
    a loss, and with unequal costs it makes the result approximate.
    """
    allocation = within_rules(layout, situation, values, knapsack_on_budget)
    if situation.gaps is not None:
        situation.gaps.append(knapsack_gap(layout, situation, values, allocation).max(initial=0))
    return allocation


def within_rules(layout: Layout, situation: Situation, values: Floats, select: Select) -> Ints:
    """Make a selection obey the rules, given that it never buys an action valued below passive."""
    action_costs, cohorts = action_costs_of(layout), situation.cohorts
    if not values.size:
        return np.zeros(values.shape, np.int64)
    values = without_barred(layout, cohorts, values)
    if not layout.shares:
        return select(layout, situation, values)
    if select is knapsack_on_budget and action_costs.levels.size == 1:
        bought = rank_with_shares(layout, situation, action_costs.gains(cohorts.groups, values))
        return action_costs.complete(cohorts, values, bought)
    return with_shares(layout, situation, values, select, _fill)


def _fill(layout: Layout, situation: Situation, values: Floats) -> Ints:
    """The best of the allocations that spend most, found by a subsidy that outweighs any gain."""
    cohorts, scale = situation.cohorts, np.where(layout.budget > 0, layout.budget, 1)
    spent = (layout.costs / scale).sum(axis=2)
    step = np.diff(np.unique(spent.round(12))).min(initial=1.0)
    subsidised = values + (2 * np.ptp(values) or 1) * spent[cohorts.groups] / step
    return knapsack_on_budget(layout, situation, without_barred(layout, cohorts, subsidised))


def knapsack_on_budget(layout: Layout, situation: Situation, values: Floats) -> Ints:
    """`knapsack`, with no regard to the rules."""
    action_costs, cohorts = action_costs_of(layout), situation.cohorts
    if action_costs.binary:
        return rank_binary(action_costs, situation, values[..., 1] - values[..., 0])
    gains = action_costs.gains(cohorts.groups, values)
    if len(action_costs.levels) <= 1:
        bought = rank(action_costs, situation, gains)
    elif (listed := joint_actions(action_costs, situation)) is not None:
        bought = best_listed(listed, cohorts.counts, jitter(gains, _TIE_IN_SUMS, situation.rng))
    elif (table := spending_table(action_costs, situation)) is not None:
        bought = solve_exactly(
            action_costs, situation, jitter(gains, _TIE_IN_SUMS, situation.rng), table
        )
    else:
        bought = solve_nearly(action_costs, situation, jitter(gains, _TIE_IN_PRICES, situation.rng))
    return action_costs.complete(cohorts, values, bought)


def knapsack_gap(layout: Layout, situation: Situation, values: Floats, allocation: Ints) -> Floats:
    """(E,) the most that `knapsack`'s allocation may have missed, as a share of the best gain.

    It is 0 where `knapsack` is exact, and elsewhere the gap to the linear relaxation's bound.
    That bound knows nothing of least shares, so with those it judges the choice without them.
    """
    action_costs, cohorts = action_costs_of(layout), situation.cohorts
    if (
        not values.size
        or len(action_costs.levels) <= 1
        or spending_table(action_costs, situation) is not None
    ):
        return np.zeros(len(values))
    values = without_barred(layout, cohorts, values)
    if layout.shares:
        allocation = knapsack_on_budget(layout, situation, values)
    gains = action_costs.gains(cohorts.groups, values)
    options, costs = (
        gains_of_candidates(action_costs, situation, gains),
        action_costs.costs[cohorts.groups],
    )
    bound = relax_knapsack(options, costs[None], cohorts.counts, situation.budget).bound
    missed = np.maximum(bound - np.einsum("eca,eca->e", options, allocation), 0)
    return np.asarray(missed / np.where(bound > 0, bound, 1))
