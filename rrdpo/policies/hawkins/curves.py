"""Prices and gains for one budget, looked up in piecewise linear curves."""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats, pad_stack
from rrdpo.policies.hawkins.arms import Arms
from rrdpo.policies.hawkins.sweep import Hinges, sweep
from rrdpo.policies.selection.action_costs import blocks
from rrdpo.problem.cohorts import Cohorts

TABLE_ENTRIES, FEWEST_KNOTS = 2**19, 32
"""A solve holds many policies, so each one's curves are thinned to about 4 MB of entries.

A group keeps `FEWEST_KNOTS` even so, since coarser curves would misrank its states.
"""

# Groups are swept in batches whose tableau takes about 32 MB.
_TABLEAU_ENTRIES = 2**22


@dataclass(frozen=True)
class Curves:
    """V(s, λ) of each group as a function of the price λ. It bends at J prices, the knots."""

    knots: Floats  # (G, J), as in `Hinges`
    rises: Floats  # (G, S, J), as in `Hinges`
    knot_gains: Floats  # (G, S, J, A)

    @classmethod
    def of(cls, arms: Arms) -> "Curves":
        groups, states, actions, _ = arms.transitions.shape
        most = max(FEWEST_KNOTS, TABLE_ENTRIES // (groups * states * (actions + 1)))
        size = max(1, _TABLEAU_ENTRIES // (states * states * (actions + 1)))
        knots, rises, gains = [], [], []
        for first in range(0, groups, size):
            some = arms.select(slice(first, first + size))
            hinges = _thinned(sweep(some), most)
            outcomes = some.rewards[..., None] + some.discount * hinges.values()
            knots.append(hinges.knots)
            rises.append(hinges.rises)
            gains.append(some.gains(outcomes).transpose(0, 1, 3, 2))
        return cls(*(np.concatenate(pad_stack(part))[:groups] for part in (knots, rises, gains)))

    def prices(self, cohorts: Cohorts, allowance: Floats) -> Floats:
        """(E, 1) the lowest λ at which the arms' discounted spending is within the allowance."""
        knots = self.knots[cohorts.groups].ravel()
        order = (-knots).argsort()[: np.count_nonzero(knots)]
        prices = np.append(knots[order], 0)
        passed = np.empty(cohorts.episodes, np.int64)
        for block in blocks(cohorts.episodes, 4 * len(knots)):
            rises = self.rises[cohorts.groups, cohorts.states[block]]
            rises *= cohorts.counts[block, :, None]
            spent = rises.reshape(len(rises), -1).take(order, axis=1).cumsum(axis=1)
            passed[block] = (spent <= allowance[0]).sum(axis=1)
        return prices[passed, None]

    def gains(self, cohorts: Cohorts, prices: Floats) -> Floats:
        """(E, C, A) of E[R(s') + βV(s', λ)] over the passive action's, at (E, 1) prices."""
        _, states, size, actions = self.knot_gains.shape
        groups = cohorts.groups
        below = (self.knots[groups] <= prices[..., None]).argmax(axis=2)
        above = np.maximum(below - 1, 0)
        low, high = self.knots.take(size * groups + below), self.knots.take(size * groups + above)
        share = (prices - low) / np.where(below > 0, high - low, np.inf)
        table, curve = (
            self.knot_gains.reshape(-1, actions),
            (groups * states + cohorts.states) * size,
        )
        at_low, at_high = table.take(curve + below, axis=0), table.take(curve + above, axis=0)
        return np.asarray(at_low + share[..., None] * (at_high - at_low))


def _thinned(hinges: Hinges, most: int) -> Hinges:
    """Keep `most` knots, more of them where V bends more. V is still exact at those."""
    groups, states, size = hinges.rises.shape
    if size <= most:
        return hinges
    thinned = Hinges(hinges.floor, np.zeros((groups, most)), np.zeros((groups, states, most)))
    for group, (knots, rises) in enumerate(zip(hinges.knots, hinges.rises, strict=True)):
        kept = np.unique(knots)
        if len(kept) > most:
            # A chord's error is the bend times the width, so equal sums of this root even it out.
            need = np.sqrt(rises.sum(axis=0).clip(min=0) * -np.gradient(knots)).cumsum()
            chosen = need.searchsorted(np.linspace(0, need[-1], most)[:-1])
            kept = np.unique(np.append(knots[chosen], 0))
        shares = np.array([np.interp(knots, kept, one) for one in np.eye(len(kept))[::-1]])
        thinned.knots[group, : len(kept)] = kept[::-1]
        thinned.rises[group, :, : len(kept)] = rises @ shares.T
    return thinned
