"""Selection that gives each set of groups its least share of the budget first."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection.action_costs import action_costs_of, how_many_fit, spendable, spending
from rrdpo.policies.selection.ranking import take_from_cohorts
from rrdpo.policies.selection.shortfalls import shortfalls, spending_on_sets, upgrades
from rrdpo.problem.layout import Layout
from rrdpo.problem.shares import ROUNDING

Select = Callable[[Layout, Situation, Floats], Ints]
"""From (E, C, A) values to an allocation that minds the budget, but not the shares."""


def rank_with_shares(layout: Layout, situation: Situation, gains: Floats) -> Ints:
    """The paid part of the best allocation, where all paid actions cost the same of one resource.

    Each set's places go to its best people, even at a loss, and the rest to the best of all. That
    is exact unless two sets overlap without one lying inside the other.
    """
    cohorts, budget, table = situation.cohorts, situation.budget, layout.share_table
    action_costs = action_costs_of(layout)
    offered = cohorts.look_up(layout.permitted) & layout.paid[cohorts.groups]
    offers = np.where(offered, gains, -np.inf)
    best = (*np.ogrid[: cohorts.episodes, : len(cohorts.groups)], offers.argmax(axis=2))
    scores, waiting = offers[best], cohorts.counts * offered[best]
    taken, cost = np.zeros_like(waiting), action_costs.levels[0, 0]
    for members, least in zip(table.members[:, cohorts.groups], table.least(budget), strict=True):
        if members.any():
            had = taken[:, members]
            places = np.maximum(round(least[0] / cost) - had.sum(axis=1), 0)
            queue = scores[:, members], waiting[:, members] - had
            taken[:, members] += take_from_cohorts(*queue, places, situation.rng)
    left = action_costs.places(budget) - taken.sum(axis=1)
    if left.min() < 0:
        needed = table.members[:, cohorts.groups] @ taken[left.argmin()] * cost
        raise table.clash(budget, needed[:, None], 0)
    taken += take_from_cohorts(scores, (waiting - taken) * (scores > 0), left, situation.rng)
    bought = np.zeros(gains.shape, np.int64)
    bought[best] = taken
    return bought


def with_shares(
    layout: Layout, situation: Situation, values: Floats, select: Select, fill: Select
) -> Ints:
    """What `select` chooses, if that meets the shares. The sets that it leaves short go first.

    Those get their share from `fill`, which spends all that it can, and `select` then spends what
    is left on everyone else.
    """
    cohorts, budget = situation.cohorts, situation.budget
    if not np.array_equal(budget, layout.budget):
        servable = cohorts.look_up(layout.share_table.capacity).any(axis=2) * cohorts.counts
        people = np.bincount(cohorts.groups, servable[0], layout.n_groups).astype(np.int64)
        layout.share_table.check(budget, people)
    allocation = select(layout, situation, values)
    first = np.zeros((cohorts.episodes, len(layout.shares)), bool)
    while (short := shortfalls(layout, cohorts, allocation, budget).any(axis=2) & ~first).any():
        first |= short
        again = np.flatnonzero(short.any(axis=1))
        some = replace(situation, cohorts=cohorts.select(again))
        allocation[again] = _serve_first(layout, some, values[again], first[again], select, fill)
    return allocation


def _serve_first(
    layout: Layout, situation: Situation, values: Floats, first: Bools, select: Select, fill: Select
) -> Ints:
    cohorts, table = situation.cohorts, layout.share_table
    costs, paid = layout.costs[cohorts.groups], layout.paid[cohorts.groups]
    least, passive = table.least(situation.budget), layout.passive[cohorts.groups]
    # Until the last step, those who have nothing yet wait in the passive action.
    waiting = slice(None), np.arange(len(passive)), passive
    allocation = np.zeros(values.shape, np.int64)
    allocation[waiting] = cohorts.counts

    def spend(how: Select, people: Ints, most: Floats) -> Ints:
        chosen = np.zeros(values.shape, np.int64)
        left = np.clip(situation.budget - spending(allocation, costs), 0, most)
        for episodes, budget in _by_budget(left):
            some = replace(cohorts, counts=people).select(episodes)
            own = replace(situation, cohorts=some, budget=budget)
            chosen[episodes] = how(layout, own, values[episodes])
        return chosen

    wanting = np.flatnonzero(first.any(axis=0)).tolist()
    members = table.members[:, cohorts.groups] & first[..., None]
    for number in wanting:
        missing = least[number] - spending_on_sets(layout, cohorts, allocation)[:, number]
        people = allocation[waiting] * members[:, number]
        bought = spend(fill, people, missing.clip(min=0)) * paid
        allocation += bought
        allocation[waiting] -= bought.sum(axis=2)
    for number in wanting:
        _top_up(layout, situation, allocation, values, number, members[:, number])
    rest = spend(select, allocation[waiting], situation.budget)
    allocation[waiting] = 0
    return allocation + rest


def _top_up(
    layout: Layout, situation: Situation, allocation: Ints, values: Floats, number: int, own: Bools
) -> None:
    """Upgrade a set's (E, C) `own` people, in place and by the smallest steps, up to its share."""
    cohorts, budget = situation.cohorts, situation.budget
    least, each = layout.share_table.least(budget)[number], np.arange(cohorts.episodes)
    rise = (values[:, :, None] - values[..., None]).reshape(len(each), -1)
    for resource in range(len(budget)):
        while True:
            spent = spending_on_sets(layout, cohorts, allocation)[:, number, resource]
            missing = least[resource] * (1 - ROUNDING) - spent
            if not (short := own & (missing > 0)[:, None]).any():
                break
            left = spendable(budget) - spending(allocation, layout.costs[cohorts.groups])
            wanted = allocation * short[..., None]
            possible, extra = upgrades(layout, cohorts, wanted, left)
            possible &= extra[..., resource] > 0
            if not possible.any():
                break
            steps = np.where(possible, extra[..., resource], np.inf).reshape(len(each), -1)
            step = steps.min(axis=1)
            move = np.where(steps == step[:, None], rise, -np.inf).argmax(axis=1)
            cohort, old, new = np.unravel_index(move, extra.shape[:3])
            most = np.minimum(
                how_many_fit(extra[cohort, old, new], left), wanted[each, cohort, old]
            )
            moved = np.minimum(np.ceil(missing / step).astype(np.int64), most) * (step < np.inf)
            allocation[each, cohort, old] -= moved
            allocation[each, cohort, new] += moved


def _by_budget(budgets: Floats) -> Iterator[tuple[Ints, Floats]]:
    """The episodes that have each distinct row of (E, K) `budgets`, with that row."""
    left = np.arange(len(budgets))
    while len(left):  # There are few, so this is quicker than sorting.
        same = (budgets[left] == budgets[left[0]]).all(axis=1)
        yield left[same], budgets[left[0]]
        left = left[~same]
