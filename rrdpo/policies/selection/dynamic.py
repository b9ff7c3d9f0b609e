"""The exact knapsack: dynamic programming over the totals that can be spent."""

from functools import lru_cache

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection.action_costs import ActionCosts, blocks, spendable

WORK_LIMIT = 50_000
"""Arms × totals × actions of one episode. Past it this is too slow to simulate a policy with.

The number of episodes never changes the method, so that a simulation acts as a deployment does.
"""

_ARM_OVERHEAD = 8  # What a pass of the loop over arms costs, in totals.


def spending_table(action_costs: ActionCosts, situation: Situation) -> Ints | None:
    """(1 + L, T): the total that follows each total and cost level, or None past the work limit.

    Total 0 is nothing spent, and T stands for any total over budget.
    """
    cohorts, places = situation.cohorts, action_costs.places(situation.budget)
    # A cohort may hold its whole group, whatever it holds in these episodes.
    sizes = np.bincount(cohorts.groups, cohorts.counts[0])[cohorts.groups]
    arms = int(np.minimum(np.maximum(sizes, cohorts.counts.max(axis=0)), places).sum())
    most_totals = WORK_LIMIT // max(1, arms * action_costs.paid.shape[1]) - _ARM_OVERHEAD
    if most_totals < 1:
        return None
    limit = tuple(spendable(situation.budget).tolist())
    return _spending_table(action_costs.levels.tobytes(), limit, min(arms, places), most_totals)


@lru_cache(maxsize=64)
def _spending_table(
    level_bytes: bytes, limit: tuple[float, ...], purchases: int, most_totals: int
) -> Ints | None:
    levels = np.frombuffer(level_bytes).reshape(-1, len(limit))
    # Totals that differ by rounding error alone are one total.
    grain = np.maximum(limit, 1e-200) * 1e-14
    totals, depths, number = [np.zeros(len(limit))], [0], {(0.0,) * len(limit): 0}
    table = []
    for here, (total, depth) in enumerate(zip(totals, depths, strict=True)):
        row, sums = [here] + [-1] * len(levels), total + levels
        for level in np.flatnonzero((sums <= limit).all(axis=1) & (depth < purchases)):
            key = tuple(np.rint(sums[level] / grain).tolist())
            row[1 + level] = number.setdefault(key, len(totals))
            if row[1 + level] == len(totals):
                totals.append(sums[level])
                depths.append(depth + 1)
        if len(totals) > most_totals:
            return None
        table.append(row)
    return np.asarray(np.array(table).T % (len(totals) + 1))


def solve_exactly(
    action_costs: ActionCosts, situation: Situation, gains: Floats, table: Ints
) -> Ints:
    """The paid part of the best allocation. `gains` are 0 for free and padded actions."""
    cohorts = situation.cohorts
    copies = np.minimum(cohorts.counts.max(axis=0), action_costs.places(situation.budget))
    bought = np.zeros(gains.shape, np.int64)
    (used,) = copies.nonzero()
    if not len(used):
        return bought
    # An arm of a cohort is absent from the episodes in which the cohort is smaller.
    cohort_of = np.repeat(used, copies[used])
    firsts = copies[used].cumsum() - copies[used]
    position = np.arange(len(cohort_of)) - np.repeat(firsts, copies[used])
    groups = cohorts.groups[cohort_of]
    following, paid = table[action_costs.level_of[groups]], action_costs.paid[groups][..., None]
    for block in blocks(len(gains), following[:, 0].size + following[..., 0].size):
        own = gains[block].transpose(1, 2, 0)[cohort_of]
        present = position[:, None] < cohorts.counts[block].T[cohort_of]
        own[paid & ~((own > 0) & present[:, None])] = -np.inf
        actions = _best_actions(own, following)
        chosen = (actions[:, None] == np.arange(gains.shape[2])[:, None]) & paid
        if len(cohort_of) > len(used):
            chosen = np.add.reduceat(chosen, firsts, axis=0, dtype=np.int64)
        bought[block, used] = chosen.transpose(2, 0, 1)
    return bought


def _best_actions(gains: Floats, following: Ints) -> Ints:
    """(N, E) actions, from (N, A, E) gains and the (N, A, T) total after each action.

    best[n, t] = max over a of gains[n, a] + best[n + 1, following[n, a, t]]
    """
    arms, _, episodes = gains.shape
    best = np.empty((arms + 1, following.shape[2] + 1, episodes))
    best[arms], best[:, -1] = 0, -np.inf
    for arm in range(arms - 1, 0, -1):
        options = best[arm + 1].take(following[arm], axis=0)
        options += gains[arm, :, None]
        np.maximum.reduce(options, axis=0, out=best[arm, :-1])
    actions, each = np.empty((arms, episodes), np.int64), np.arange(episodes)
    total = np.zeros(episodes, np.int64)
    for arm in range(arms):
        after = following[arm].take(total, axis=1)
        actions[arm] = (gains[arm] + best[arm + 1].take(after * episodes + each)).argmax(axis=0)
        total = after[actions[arm], each]
    return actions
