"""When a set of groups has had less than its least share.

A set is short of a resource if it got less than its share while one of its people could have had
more: a permitted action that uses more of that resource and no less of any other, and that the
budget could pay for. Such a change is an upgrade.
"""

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.policies.selection.action_costs import action_costs_of, spendable, spending
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.layout import Layout
from rrdpo.problem.shares import ROUNDING


def spending_on_sets(layout: Layout, cohorts: Cohorts, allocation: Ints) -> Floats:
    """(E, J, K) what an (E, C, A) allocation spends on each least share's groups."""
    totals = spending(allocation, layout.share_table.costs[cohorts.groups])
    return totals.reshape(len(totals), len(layout.shares), -1)


def shortfalls(
    layout: Layout, cohorts: Cohorts, allocation: Ints, budget: Floats, held: Floats | None = None
) -> Bools:
    """(E, J, K) the sets that are short. Each set may keep up to its (J, K) `held` from others."""
    table, spent = layout.share_table, spending_on_sets(layout, cohorts, allocation)
    short = spent < table.least(budget) * (1 - ROUNDING)
    for number in np.flatnonzero(short.any(axis=(0, 2))):
        episodes = np.flatnonzero(short[:, number].any(axis=1))
        room = spendable(budget) - spent[episodes, number]
        if held is not None:
            room -= np.delete(np.minimum(spent[episodes], held), number, axis=1).sum(axis=1)
        own = np.flatnonzero(table.members[number, cohorts.groups])
        members = cohorts.select(episodes).among(own)
        possible, extra = upgrades(layout, members, allocation[episodes][:, own], room)
        short[episodes, number] &= np.tensordot(possible.astype(float), extra, 3) > 0
    return short


def breaches(layout: Layout, cohorts: Cohorts, allocation: Ints, budget: Floats) -> Bools:
    """(E, J, K) the shortfalls that break the rule.

    Actions of unequal costs may leave no way to meet every share exactly. So what the other sets
    may have needed, to reach their own shares in whole actions, is not held against a policy.
    """
    levels = action_costs_of(layout).levels
    if levels.size <= 1:
        return shortfalls(layout, cohorts, allocation, budget)
    # The most of resource k that comes with a unit of resource j.
    per_unit = np.where(levels > 0, levels, np.inf)
    ratios = (levels[:, None, :] / per_unit[:, :, None]).max(axis=0)
    held = (layout.share_table.least(budget) + levels.max(axis=0)) @ ratios
    return shortfalls(layout, cohorts, allocation, budget, held)


def upgrades(
    layout: Layout, cohorts: Cohorts, allocation: Ints, room: Floats
) -> tuple[Bools, Floats]:
    """The (E, C, from, to) upgrades that fit in (E, K) `room`, and their (C, from, to, K) cost."""
    costs = layout.costs[cohorts.groups]
    extra = costs[:, None] - costs[:, :, None]
    possible = (allocation > 0)[..., None] & cohorts.look_up(layout.permitted)[:, :, None]
    possible &= (extra >= 0).all(axis=3) & extra.any(axis=3)
    for resource in range(room.shape[1]):
        possible &= extra[..., resource] <= room[:, resource, None, None, None].clip(min=0)
    return possible, extra
