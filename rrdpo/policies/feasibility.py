"""Checking an allocation against the budget and the rules, whoever chose it."""

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import quoted
from rrdpo.policies.selection.action_costs import spending
from rrdpo.policies.selection.shortfalls import breaches, spending_on_sets
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.layout import Layout
from rrdpo.problem.shares import ROUNDING
from rrdpo.problem.spaces import Amount, FiniteActions


def check_allocation(layout: Layout, cohorts: Cohorts, allocation: Array, budget: Floats) -> None:
    """Raise `InputError`, with the budget or the rule that an episode breaks, if any does.

    `allocation` is (E, C, A) counts of arms or (E, C) amounts, as in a `Decision`.
    """
    if not cohorts.counts.size:
        return
    used = _use_of_actions if layout.finite_actions else _use_of_amounts
    spent = used(layout, cohorts, allocation)
    if (over := spent > budget * (1 + ROUNDING)).any():
        episode, resource = np.argwhere(over)[0]
        of = f" of {quoted(layout.resources[resource])}" if len(budget) > 1 else ""
        raise InputError(
            f"a policy spent {spent[episode, resource]:.10g}{of} in a round, and the budget is "
            f"{budget[resource]:.10g}. It must keep within the budget."
        )
    if layout.rules and (barred := barred_choices(layout, cohorts, allocation)).any():
        episode, cohort, action = np.argwhere(barred)[0]
        group, state = cohorts.groups[cohort], cohorts.states[episode, cohort]
        actions = layout.kind(group).actions
        assert isinstance(actions, FiniteActions)
        raise InputError(
            f"a policy gave {quoted(actions.names[action])} to an arm of "
            f"{quoted(layout.group_names[group])}, against the rule: "
            f"{layout.product.barred_by(group, state, action)}. It must keep to the rules."
        )
    if layout.shares and (short := breaches(layout, cohorts, allocation, budget)).any():
        episode, number, resource = np.argwhere(short)[0]
        given = spending_on_sets(layout, cohorts, allocation)[episode, number, resource]
        raise InputError(
            f"a policy broke the rule: {layout.share_table.shares[number]}. It spent {given:g} of "
            f"{budget[resource]:g} there, with people left to serve. It must keep to the rules."
        )


def barred_choices(layout: Layout, cohorts: Cohorts, allocation: Ints) -> Bools:
    """(E, C, A): where arms get an action that a rule bars."""
    return (allocation > 0) & ~cohorts.look_up(layout.permitted)


def _use_of_actions(layout: Layout, cohorts: Cohorts, allocation: Array) -> Floats:
    """(E, K) spending, once it is clear that every arm has one action of its own."""
    if (
        allocation.shape != (*cohorts.counts.shape, layout.n_actions)
        or allocation.dtype.kind not in "iu"
        or allocation.min() < 0
        or not np.array_equal(np.einsum("eca->ec", allocation), cohorts.counts)
        or (not layout.allowed.all() and (allocation * ~layout.allowed[cohorts.groups]).any())
    ):
        raise InputError("a policy must give every arm exactly one of that arm's own actions.")
    return spending(allocation, layout.costs[cohorts.groups])


def _use_of_amounts(layout: Layout, cohorts: Cohorts, amounts: Array) -> Floats:
    """(E, K) spending, once it is clear that every amount is in its range."""
    space = layout.kinds[0].actions  # Arms with continuous actions are all of one kind.
    assert isinstance(space, Amount)
    in_range = (amounts >= 0) & (amounts <= space.high * (1 + ROUNDING))
    if amounts.shape != cohorts.counts.shape or not in_range.all():
        raise InputError(f"a policy must give every arm an amount from 0 to {space.high:g}.")
    return np.outer((amounts**space.power).sum(axis=1), space.unit_costs)
