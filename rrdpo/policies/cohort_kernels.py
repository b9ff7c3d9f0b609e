"""Compiled planning and allocation for large groups with one budget.

A group's arms are counted by state, so a round's decision is a table of how many get each action.
Every kernel works on the `groups` that it is given, and leaves the others' entries alone.
S counts states, rule states included, and O the observed states, which the unknown rows are over.
"""

from typing import NamedTuple

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.compiled import kernel
from rrdpo.problem.layout import Layout

BARRED = -1e30
"""The gain of an action that may not be taken. It is finite, so that arithmetic on it is safe."""

# Halvings of the range of a price. A forecast needs three digits; a decision must split near ties.
FORECAST, DECISION = 8, 18


# The columns of `allocate`'s working table, which is one array because passing arrays is dear.
# Above the price `_TOP`, a cohort takes no paid action. `_MORE` and `_FEWER` are two allocations.
_GAIN, _COST, _BONUS, _STRENGTH, _ARMS, _TOP, _GROUP, _STATE, _MORE, _FEWER = range(10)


class ArmTables(NamedTuple):
    """A layout as the plain arrays that kernels take."""

    observed: Ints  # (G, S)
    offsets: Ints  # (G, S, A): the next state is this plus the next observed state
    widths: Ints  # (G,) observed states
    permitted: Bools  # (G, S, A)
    rewards: Floats  # (G, S)
    action_rewards: Floats  # (G, S, A)
    costs: Floats  # (G, A)
    passive: Ints  # (G,)
    discount: float

    @classmethod
    def of(cls, layout: Layout) -> "ArmTables":
        product = layout.product
        whole = (product.observed, product.offsets, product.observed_counts, layout.passive)
        real = (layout.rewards, layout.action_rewards, layout.costs[..., 0])
        # Fresh arrays of one type each, or every variation would be compiled separately.
        observed, offsets, widths, passive = (np.array(a, np.int64, order="C") for a in whole)
        rewards, action_rewards, costs = (np.array(a, float, order="C") for a in real)
        permitted, discount = np.array(layout.permitted, order="C"), float(layout.discount)
        return cls(
            observed, offsets, widths, permitted, rewards, action_rewards, costs, passive, discount
        )


@kernel
def plan_gains(
    arms: ArmTables,
    groups: Ints,
    rows: Floats,
    prices: Floats,
    first: int,
    last: int,
    targets: Floats,
    gains: Floats,
) -> None:
    """Backward induction on (G, O, A, O) `rows` at (H,) `prices`, from round `last` to `first`.

    `targets` (H, G, S) is R + βV of the next state: round `last` is read, and the earlier ones are
    written. `gains` (H, G, S, A) gets each action's value over the passive one, before its charge.
    """
    observed, offsets, widths, permitted, rewards, action_rewards, costs, passive, discount = arms
    for g in groups:
        for t in range(last, first - 1, -1):
            for s in range(permitted.shape[1]):
                best = BARRED
                for a in range(permitted.shape[2]):
                    value = BARRED
                    if permitted[g, s, a]:
                        value, seen, offset = (
                            action_rewards[g, s, a],
                            observed[g, s],
                            offsets[g, s, a],
                        )
                        for o in range(widths[g]):
                            value += rows[g, seen, a, o] * targets[t, g, offset + o]
                        best = max(best, value - prices[t] * costs[g, a])
                    gains[t, g, s, a] = value
                base = gains[t, g, s, passive[g]]
                for a in range(permitted.shape[2]):
                    gains[t, g, s, a] -= base
                if t > first:
                    targets[t - 1, g, s] = rewards[g, s] + discount * best


@kernel
def _demand(options: Floats, n: int, price: float, column: int) -> float:
    """What the first `n` cohorts of `options` would spend at a price. Their actions go in `column`.

    The k-th arm to try an action has the bonus b √(m / (m + k)), where m is the evidence so far.
    Arms try it while that makes up for its lower gain. The others get the best action.
    """
    spent = 0.0
    for c in range(n):
        best, chosen = BARRED, 0
        for a in range(options.shape[1]):
            if options[c, a, _GAIN] - price * options[c, a, _COST] > best:
                best, chosen = options[c, a, _GAIN] - price * options[c, a, _COST], a
        left = options[c, 0, _ARMS]
        for a in range(options.shape[1]):
            shortfall = best - (options[c, a, _GAIN] - price * options[c, a, _COST])
            bonus, trying = options[c, a, _BONUS], 0.0
            if a != chosen and bonus > shortfall:
                ratio = bonus / max(shortfall, 1e-9 * bonus)
                trying = min(options[c, a, _STRENGTH] * (ratio * ratio - 1), left)
                left -= trying
                spent += trying * options[c, a, _COST]
            options[c, a, column] = trying
        options[c, chosen, column] = left
        spent += left * options[c, chosen, _COST]
    return spent


@kernel
def allocate(
    arms: ArmTables,
    groups: Ints,
    present: Floats,
    gains: Floats,
    bonuses: Floats,
    strengths: Floats,
    budget: float,
    halvings: int,
    allocation: Floats,
) -> float:
    """Spend the budget on (G, S) `present` arms, by bisection on its price, which is returned.

    `allocation` (G, S, A) is in fractions of arms. Cohorts that tie share the last places.
    """
    costs, n_actions = arms.costs, arms.costs.shape[1]
    options = np.empty((len(groups) * present.shape[1], n_actions, _FEWER + 1))
    n, high = 0, 0.0
    for g in groups:
        for s in range(present.shape[1]):
            free, best_free, top = arms.passive[g], 0.0, 0.0
            for a in range(n_actions):
                allocation[g, s, a] = 0.0
                if costs[g, a] == 0 and gains[g, s, a] > best_free:
                    free, best_free = a, gains[g, s, a]
            for a in range(n_actions):
                if costs[g, a] > 0:
                    top = max(top, (gains[g, s, a] + bonuses[g, s, a] - best_free) / costs[g, a])
            allocation[g, s, free] = present[g, s]
            if top > 0 and present[g, s] > 0:
                for a in range(n_actions):
                    options[n, a, _GAIN], options[n, a, _COST] = gains[g, s, a], costs[g, a]
                    options[n, a, _BONUS] = bonuses[g, s, a]
                    options[n, a, _STRENGTH] = strengths[g, s, a]
                options[n, 0, _ARMS], options[n, 0, _TOP] = present[g, s], top
                options[n, 0, _GROUP], options[n, 0, _STATE] = g, s
                n, high = n + 1, max(high, top)
    # Just above 0, so that nothing is spent without a gain.
    low, high = 1e-12 * high, (1 + 1e-9) * high
    for _ in range(halvings):
        middle = (low + high) / 2
        if _demand(options, n, middle, _MORE) <= budget:
            high = middle
            continue
        low, kept = middle, 0
        for c in range(n):  # Those that are priced out need not be asked again.
            if options[c, 0, _TOP] >= low:
                for a in range(n_actions if kept < c else 0):
                    for column in range(_MORE):
                        options[kept, a, column] = options[c, a, column]
                kept += 1
        n = kept
    most, least = _demand(options, n, low, _MORE), _demand(options, n, high, _FEWER)
    share = 1.0 if most <= budget else (budget - least) / (most - least)
    for c in range(n):
        g, s = int(options[c, 0, _GROUP]), int(options[c, 0, _STATE])
        for a in range(n_actions):
            allocation[g, s, a] = share * options[c, a, _MORE] + (1 - share) * options[c, a, _FEWER]
    return low


@kernel
def round_to_arms(
    arms: ArmTables, groups: Ints, budget: float, uniform: float, allocation: Floats
) -> None:
    """Whole arms within the budget, by systematic rounding of the paid actions, in place."""
    costs, spent, rounded_off = arms.costs, 0.0, np.empty(allocation.shape[2])
    for g in groups:
        for s in range(allocation.shape[1]):
            for a in range(allocation.shape[2]):
                spent += costs[g, a] * np.floor(allocation[g, s, a] + 1e-9)
    due = uniform
    for g in groups:
        for s in range(allocation.shape[1]):
            spare, free = 0.0, arms.passive[g]
            for a in range(allocation.shape[2]):
                whole = np.floor(allocation[g, s, a] + 1e-9)
                rounded_off[a] = allocation[g, s, a] - whole
                spare += rounded_off[a]
                if costs[g, a] == 0 and allocation[g, s, a] > allocation[g, s, free]:
                    free = a
                allocation[g, s, a] = whole
            spare = np.rint(spare)
            for a in range(allocation.shape[2]):
                if costs[g, a] > 0 and rounded_off[a] > 1e-9:
                    due += rounded_off[a]
                    if due >= 1 - 1e-9 and spare and spent + costs[g, a] <= budget * (1 + 1e-12):
                        allocation[g, s, a] += 1
                        due, spare, spent = due - 1, spare - 1, spent + costs[g, a]
            allocation[g, s, free] += spare


@kernel
def expected_states(
    arms: ArmTables, groups: Ints, rows: Floats, allocation: Floats, present: Floats
) -> None:
    """Write the (G, S) arms that an allocation leads to, on average."""
    observed, offsets, widths = arms.observed, arms.offsets, arms.widths
    for g in groups:
        for s in range(present.shape[1]):
            present[g, s] = 0.0
        for s in range(present.shape[1]):
            for a in range(allocation.shape[2]):
                if allocation[g, s, a] > 0:
                    for o in range(widths[g]):
                        moved = allocation[g, s, a] * rows[g, observed[g, s], a, o]
                        present[g, offsets[g, s, a] + o] += moved


@kernel
def refine_prices(
    arms: ArmTables,
    groups: Ints,
    rows: Floats,
    present: Floats,
    budget: float,
    first: int,
    last: int,
    steps: Floats,
    prices: Floats,
    targets: Floats,
    gains: Floats,
) -> None:
    """Move `prices` towards those that clear the budget, and plan at the result.

    Each pass plans, plays the rounds on expected counts, and closes one of `steps` of the gap to
    the price at which each round's budget ran out.
    """
    no_bonus, allocation = np.zeros(gains.shape[1:]), np.empty(gains.shape[1:])
    for step in steps:
        plan_gains(arms, groups, rows, prices, first, last, targets, gains)
        ahead = present.copy()
        for t in range(first, last + 1):
            cleared = allocate(
                arms, groups, ahead, gains[t], no_bonus, no_bonus, budget, FORECAST, allocation
            )
            prices[t] += step * (cleared - prices[t])
            if t < last:
                expected_states(arms, groups, rows, allocation, ahead)
    plan_gains(arms, groups, rows, prices, first, last, targets, gains)


@kernel
def upper_confidence(
    arms: ArmTables,
    groups: Ints,
    counts: Floats,
    present: Floats,
    budget: float,
    first: int,
    last: int,
    optimism: float,
    steps: Floats,
    prices: Floats,
    targets: Floats,
    gains: Floats,
    bonuses: Floats,
    strengths: Floats,
) -> None:
    """From Dirichlet `counts` (G, O, A, O), what `allocate` needs for round `first`.

    The bonus of a paid action is `optimism` posterior deviations of its value.
    """
    observed, offsets, widths = arms.observed, arms.offsets, arms.widths
    rows, totals = np.empty(counts.shape), np.empty(counts.shape[:3])
    for g in groups:
        for seen in range(widths[g]):
            for a in range(counts.shape[2]):
                total = 1e-300
                for o in range(widths[g]):
                    total += counts[g, seen, a, o]
                totals[g, seen, a] = total
                for o in range(widths[g]):
                    rows[g, seen, a, o] = counts[g, seen, a, o] / total
    refine_prices(
        arms, groups, rows, present, budget, first, last, steps, prices.copy(), targets, gains
    )
    for g in groups:
        for s in range(present.shape[1]):
            for a in range(counts.shape[2]):
                mean, square, seen, offset = 0.0, 0.0, observed[g, s], offsets[g, s, a]
                if arms.costs[g, a] > 0 and arms.permitted[g, s, a]:
                    for o in range(widths[g]):
                        value = targets[first, g, offset + o] - targets[first, g, offset]
                        mean += rows[g, seen, a, o] * value
                        square += rows[g, seen, a, o] * value * value
                strengths[g, s, a] = totals[g, seen, a] + 1
                variance = max(square - mean * mean, 0) / strengths[g, s, a]
                bonuses[g, s, a] = optimism * np.sqrt(variance)


@kernel
def allocate_opening(
    arms: ArmTables,
    groups: Ints,
    present: Floats,
    gains: Floats,
    bonuses: Floats,
    strengths: Floats,
    budget: float,
    opening: Floats,
    allocation: Floats,
) -> float:
    """`allocate`, once the (G, S, A) arms of `opening` are served, or as many as fit."""
    served, waiting, cost = np.zeros(opening.shape), present.copy(), 0.0
    for g in groups:
        for s in range(opening.shape[1]):
            for a in range(opening.shape[2]):
                served[g, s, a] = min(opening[g, s, a], waiting[g, s])
                waiting[g, s] -= served[g, s, a]
                cost += served[g, s, a] * arms.costs[g, a]
    share = min(1.0, budget / max(cost, 1e-300))
    for g in groups:
        for s in range(opening.shape[1]):
            waiting[g, s] += (1 - share) * (present[g, s] - waiting[g, s])
    left = max(budget - share * cost, 0.0)
    price = allocate(arms, groups, waiting, gains, bonuses, strengths, left, DECISION, allocation)
    for g in groups:
        for s in range(opening.shape[1]):
            for a in range(opening.shape[2]):
                allocation[g, s, a] += share * served[g, s, a]
    return price


@kernel
def decide_episodes(
    arms: ArmTables,
    counts: Floats,
    present: Floats,
    budget: float,
    first: int,
    last: int,
    optimism: float,
    steps: Floats,
    prices: Floats,
    targets: Floats,
    opening: Floats,
    unseen: Bools,
    uniforms: Floats,
) -> tuple[Floats, Floats]:
    """Batch UCB's (E, G, S, A) allocations and gains, for (E, ...) `counts` and `present`."""
    shape = (present.shape[1], present.shape[2], counts.shape[3])
    allocations, scores = np.empty((len(present), *shape)), np.empty((len(present), *shape))
    gains, bonuses, strengths = np.empty((last + 1, *shape)), np.empty(shape), np.empty(shape)
    groups = np.arange(shape[0])
    for e in range(len(present)):
        upper_confidence(
            *(arms, groups, counts[e], present[e], budget, first, last, optimism),
            *(steps, prices, targets, gains, bonuses, strengths),
        )
        now = (present[e], gains[first], bonuses, strengths)
        if unseen[e]:
            allocate_opening(arms, groups, *now, budget, opening, allocations[e])
        else:
            allocate(arms, groups, *now, budget, DECISION, allocations[e])
        round_to_arms(arms, groups, budget, uniforms[e], allocations[e])
        for g in groups:
            for s in range(shape[1]):
                for a in range(shape[2]):
                    scores[e, g, s, a] = gains[first, g, s, a]
    return allocations, scores
