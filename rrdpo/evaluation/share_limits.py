"""Least shares as linear constraints, for the Lagrangian relaxation.

A set is owed min(its share, what its people may still be given), which is not linear in the
occupancies. So each round gets a fixed amount in its place: `guaranteed` for a bound that must hold
for every policy, and `expected` for planning. Where the rules leave people to spare, both are the
share itself.
"""

import numpy as np

from rrdpo.common.arrays import Bools, Floats
from rrdpo.policies.selection.action_costs import action_costs_of
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem


def constraint_costs(layout: Layout) -> Floats:
    """(G, A, M): the K costs, then for each share their negatives in its own groups.

    A round keeps to the budgets and the shares if these total at most `constraint_limits`.
    """
    if not layout.shares:
        return layout.costs
    return np.concatenate([layout.costs, -layout.share_table.costs], axis=2)


def constraint_limits(layout: Layout, owed: Floats) -> Floats:
    """(H, M), from what each set is owed: (H, J, K)."""
    return np.hstack([np.tile(layout.budget, (layout.horizon, 1)), -owed.reshape(len(owed), -1)])


def guaranteed(problem: Problem, transitions: Floats) -> Floats:
    """(H, J, K) what every policy that keeps the rules spends on each set, on average at least.

    All but a known number of people have had no recent paid action. Each of those can be served
    with some least chance, whatever went before. Scarf's inequality then bounds E min(share, X)
    by the mean and the variance of that binomial X.
    """
    layout, table = problem.layout, problem.layout.share_table
    rested, rounds = _rested(layout)
    several = len(layout.budget) > 1  # Then someone may be taken up by another resource.
    recent = np.minimum(np.arange(layout.horizon), rounds) + several
    busy = recent * float(action_costs_of(layout).places(layout.budget))
    by_observed = layout.product.observed[..., None] == np.arange(layout.observed.n_states)
    counted = (by_observed & rested[layout.product.rule_state][..., None])[..., None]
    capacity = layout.product.spread(np.where(counted, table.capacity[:, :, None], np.inf).min(1))
    servable = ((capacity > 0) & np.isfinite(capacity)).astype(float)
    later = (transitions @ servable[:, None]).min(
        axis=(1, 2), where=layout.permitted[..., None], initial=1
    )
    chances = np.tile(later, (layout.horizon, 1, 1))
    chances[0] = np.einsum("gs,gsk->gk", problem.start, servable)
    each = capacity.min(axis=1, where=servable > 0, initial=layout.costs.max())
    owed = []
    for members, share in zip(table.members, table.least(layout.budget), strict=True):
        people = np.maximum(layout.counts[members].sum() - busy, 0)[:, None]
        chance, cost = chances[:, members].min(axis=1).clip(0, 1), each[members].min(axis=0)
        mean, variance = cost * people * chance, cost**2 * people * chance * (1 - chance)
        owed.append((share + mean - np.sqrt(variance + (mean - share) ** 2)) / 2)
    return np.stack(owed, axis=1).clip(min=0)


def expected(problem: Problem, transitions: Floats, policy: Floats) -> Floats:
    """(H, J, K) what each set is owed under a (H, G, S, A) policy, once made to meet the shares."""
    layout, table = problem.layout, problem.layout.share_table
    shares, present = table.least(layout.budget), layout.counts[:, None] * problem.start
    offers = layout.permitted[..., None] * layout.costs[:, None]
    # (K, G, S, A): the permitted action that uses most of each resource.
    dearest = np.eye(layout.n_actions)[np.moveaxis(offers.argmax(axis=2), 2, 0)]
    dearest[~np.moveaxis(table.capacity, 2, 0).astype(bool)] = 0
    owed = np.empty((layout.horizon, *shares.shape))
    for number, chances in enumerate(policy):
        visits = present[..., None] * chances
        most = table.members @ np.einsum("gs,gsk->gk", present, table.capacity)
        for share, resource in np.ndindex(shares.shape):
            own, costs = table.members[share], layout.costs[:, None, :, resource]
            spent, wanted = (visits * costs)[own].sum(), shares[share, resource]
            if spent < min(wanted, most[share, resource]):
                moved = min((wanted - spent) / (most[share, resource] - spent), 1)
                target = dearest[resource, own] * present[own, :, None]
                visits[own] += moved * (target - visits[own]) * target.any(axis=2, keepdims=True)
        owed[number] = table.members @ np.einsum("gsa,gak->gk", visits, layout.costs)
        present = np.einsum("gsa,gsat->gt", visits, transitions)
    return np.minimum(owed, shares)


def _rested(layout: Layout) -> tuple[Bools, int]:
    """The rule states of those who have had only free actions, and the most rounds that it takes
    anyone else to join them. After a limit that is never, so it is the horizon.
    """
    product, (groups, actions) = layout.product, np.nonzero(layout.allowed & ~layout.paid)

    def after(rule_states: Bools) -> Bools:
        reached = product.advance(groups, np.flatnonzero(rule_states)[:, None], actions)
        return np.isin(np.arange(product.size), reached)

    rested = np.arange(product.size) == 0
    while (after(rested) & ~rested).any():
        rested |= after(rested)
    anyone, rounds = np.ones(product.size, bool), 0
    while (anyone & ~rested).any() and rounds < layout.horizon:
        anyone, rounds = after(anyone), rounds + 1
    return rested, rounds
