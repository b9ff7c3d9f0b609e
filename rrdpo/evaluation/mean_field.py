"""A policy seen from one arm: how often it acts in each state, whatever the other arms do.

That makes the arms independent again, so the effect of changing ω has a closed form. It is only
an approximation, and is used to propose moves. Every move is then judged by simulation.
"""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.lagrangian import (
    Relaxation,
    first_occupancy,
    follow_arms,
    plan_arms,
    transition_gradient,
)


@dataclass(frozen=True, eq=False)
class MeanField:
    relaxation: Relaxation
    visits: Floats  # (H, G, S, A)
    policy: Floats  # (H, G, S, A)
    charges: Floats  # (H, G, A): the prices, scaled to what this policy gains by spending

    @classmethod
    def of(cls, relaxation: Relaxation, visits: Floats) -> "MeanField":
        layout, backups = relaxation.problem.layout, relaxation.best.backups
        passive = np.eye(layout.n_actions)[layout.passive][:, None]
        # A state unseen in one round borrows from the other rounds, and failing that is passive.
        seen = visits + 1e-6 * visits.sum(axis=0) + 1e-12 * passive
        gains = backups - (backups * passive).sum(axis=3, keepdims=True)
        paid = np.vdot(visits.sum(axis=2), relaxation.charges)
        share = np.clip(np.vdot(visits, gains) / paid, 0, 1) if paid > 0 else 1.0
        policy = seen / seen.sum(axis=3, keepdims=True)
        return cls(relaxation, visits, policy, relaxation.charges * share)

    def gradient(self) -> Floats:
        """Of the return, in the transitions."""
        layout = self.relaxation.problem.layout
        arms = follow_arms(layout, self.relaxation.transitions, self.charges, self.policy)
        return transition_gradient(layout, self.visits, arms.targets)

    def group_regrets(self, transitions: Floats) -> Floats:
        """(G,) each group's part of the regret if it alone had these transitions."""
        problem = self.relaxation.problem
        best = plan_arms(problem.layout, transitions, self.relaxation.charges)
        own = follow_arms(problem.layout, transitions, self.charges, self.policy)
        return np.asarray(((best.values[0] - own.values[0]) * first_occupancy(problem)).sum(axis=1))
