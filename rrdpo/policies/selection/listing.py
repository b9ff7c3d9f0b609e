"""The exact knapsack for a few lone arms: score every joint action at once."""

from functools import lru_cache

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection.action_costs import ActionCosts, blocks, spendable

# Past these sizes, scoring every joint action gains nothing on dynamic programming.
_MOST_ARMS, _MOST_JOINT_ACTIONS = 16, 200
_BARRED = -1e300  # Finite, so that a product with 0 is 0.


def joint_actions(action_costs: ActionCosts, situation: Situation) -> Ints | None:
    """(U, C, A): the paid part of each allocation within budget. None if there are many."""
    cohorts = situation.cohorts
    if len(cohorts.groups) > _MOST_ARMS or cohorts.counts.max() > 1:
        return None
    return _joint_actions(action_costs, tuple(cohorts.groups), tuple(spendable(situation.budget)))


@lru_cache(maxsize=64)
def _joint_actions(
    action_costs: ActionCosts, groups: tuple[int, ...], limit: tuple[float, ...]
) -> Ints | None:
    listed = np.zeros((1, len(groups), action_costs.paid.shape[1]), np.int64)
    spent = np.zeros((1, len(limit)))
    for arm, group in enumerate(groups):
        totals = spent[:, None] + action_costs.costs[group]
        parent, action = np.nonzero((totals <= limit).all(axis=2) & action_costs.paid[group])
        if len(listed) + len(parent) > _MOST_JOINT_ACTIONS:
            return None
        more = listed[parent]
        more[np.arange(len(more)), arm, action] = 1
        listed, spent = np.concatenate([listed, more]), np.vstack([spent, totals[parent, action]])
    return listed


def best_listed(listed: Ints, counts: Ints, gains: Floats) -> Ints:
    """The paid part of the best allocation. `gains` are 0 for free and padded actions."""
    offers = np.where(gains * counts[..., None] > 0, gains, _BARRED).reshape(len(gains), -1)
    takes = listed.reshape(len(listed), -1).T.astype(float)
    best = [(offers[block] @ takes).argmax(axis=1) for block in blocks(len(offers), len(listed))]
    return listed.take(np.concatenate(best), axis=0)
