"""Prices and gains for several budgets. V(s, λ) is the highest of some planes in λ."""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats, pad_stack
from rrdpo.policies.hawkins.arms import Arms
from rrdpo.policies.selection.action_costs import blocks
from rrdpo.policies.selection.relaxation import relax_knapsack
from rrdpo.problem.cohorts import Cohorts

MOST_PLANES = 128
"""For each group, since every decision scans them. Past it, those that add least are left out."""


@dataclass(frozen=True)
class Planes:
    """A plane is one policy's discounted (reward, spending...), less the best free policy's.

    The best free policy is therefore a plane of zeros, and so is padding.
    """

    totals: Floats  # (G, S, J, 1 + K)
    plane_gains: Floats  # (G, S, J, A, 1 + K)
    free_gains: Floats  # (G, S, A)

    @classmethod
    def of(cls, arms: Arms) -> "Planes":
        each = [_best_somewhere(arms.select(slice(g, g + 1))) for g in range(len(arms.rewards))]
        totals = pad_stack([(own - own[0]).transpose(1, 0, 2) for own in each])
        groups, states, planes, width = totals.shape
        gains = arms.gains(arms.discount * totals.reshape(groups, states, -1))
        gains = gains.reshape(groups, states, -1, planes, width).transpose(0, 1, 3, 2, 4)
        free = arms.rewards + arms.discount * np.array([own[0, :, 0] for own in each])
        return cls(totals, gains.copy(), arms.gains(free[..., None])[..., 0])

    def prices(self, cohorts: Cohorts, allowance: Floats) -> Floats:
        """(E, K) λ*: the prices of a relaxed knapsack in which each arm chooses a plane."""
        joint = np.ascontiguousarray(np.hstack([cohorts.states, cohorts.counts]))
        keys = joint.view(f"V{joint.shape[1] * joint.itemsize}")[:, 0]
        _, distinct, copies = np.unique(keys, return_index=True, return_inverse=True)
        prices = np.empty((len(distinct), len(allowance)))
        for block in blocks(len(distinct), len(cohorts.groups) * self.totals[0, 0].size):
            some = cohorts.select(distinct[block])
            totals = self.totals[some.groups, some.states]
            reward = np.ascontiguousarray(totals[..., 0])
            prices[block] = relax_knapsack(reward, totals[..., 1:], some.counts, allowance).prices
        return prices[copies]

    def gains(self, cohorts: Cohorts, prices: Floats) -> Floats:
        """(E, C, A) of E[R(s') + βV(s', λ)] over the passive action's, at (E, K) prices."""
        groups, states = cohorts.groups, cohorts.states
        weights = np.column_stack([np.ones(len(prices)), -prices])
        # The policy with the highest sum over states is the best in every state.
        best = np.tensordot(weights, self.totals.sum(axis=1), (1, 2)).argmax(axis=2)[:, groups]
        added = np.einsum("ecak,ek->eca", self.plane_gains[groups, states, best], weights)
        return np.asarray(self.free_gains[groups, states] + added)


def _best_somewhere(arm: Arms) -> Floats:
    """(J, S, 1 + K) totals of the policies that are best at some λ, the best free one first.

    If some policy is missing, it beats the known ones at a corner of their upper envelope.
    """
    payoffs = arm.payoffs()
    known = arm.totals(arm.best_free_policy(payoffs), payoffs)
    # Prices and values are scaled to [0, 1]: at a price of 1, a resource is never worth using.
    cheapest = np.where(arm.costs[0] > 0, arm.costs[0], np.inf).min(axis=0)
    scale = np.append(1 / arm.value_range, -np.where(np.isinf(cheapest), 1, 1 / cheapest))
    settled: set[bytes] = set()
    while len(known) < MOST_PLANES:
        planes = known.mean(axis=1) * scale
        corners = {corner.round(9).tobytes(): corner for corner in _corners(planes)}
        points = np.array([[1, *corner] for key, corner in corners.items() if key not in settled])
        if not len(points):
            break
        settled.update(corners)
        payoff = np.einsum("sak,vk->vsa", payoffs[0], points * scale * arm.value_range)
        policies = arm.best_policy(np.where(arm.permitted[0], payoff, -np.inf))
        found = arm.totals(policies, payoffs)
        excess = (found.mean(axis=1) * scale * points).sum(axis=1) - (points @ planes.T).max(axis=1)
        new = {policies[i].tobytes(): i for i in (-excess).argsort() if excess[i] > 1e-12}
        known = np.concatenate([known, found[list(new.values())]])
    return known[:MOST_PLANES]


def _corners(planes: Floats) -> Floats:
    """The points x of the unit cube at which  max_j planes[j] · (1, x)  has a vertex."""
    # Imported here because acting on a plan must not pay for SciPy.
    from scipy.spatial import HalfspaceIntersection

    resources = planes.shape[1] - 1
    # Rows are (a, b) with a · (x, height) + b ≤ 0: above the planes, in the cube, under a lid.
    axes, lid = np.eye(resources + 1), np.append(np.ones(resources), 3)
    halfspaces = np.vstack(
        [
            np.column_stack([planes[:, 1:], -np.ones(len(planes)), planes[:, 0]]),
            np.column_stack([-axes[:-1], np.zeros(resources)]),
            np.column_stack([axes, -lid]),
        ]
    )
    inside = np.append(np.full(resources, 0.5), 2)
    vertices = HalfspaceIntersection(halfspaces, inside, qhull_options="Qx Q12").intersections
    return np.asarray(vertices[vertices[:, -1] < 2, :-1].clip(0, 1))
