"""A policy's decision as an action and a place in the queue for every person."""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.common.records import Record
from rrdpo.deployment.roster import Roster, narrowed, widened
from rrdpo.policies.network_amounts import Amounts
from rrdpo.policies.policy import Memory, Policy, Situation
from rrdpo.problem.cohorts import deal, tally
from rrdpo.problem.layout import Layout

_AMOUNT_DECIMALS = 6  # finer than any dose is measured, and still short to print


@dataclass(frozen=True, eq=False)
class Advice:
    roster: Roster
    actions: Array  # (N,) in the roster's order; amounts where actions are continuous
    queue: Ints  # (N,) positions in the roster, from the first to contact to the last

    def contacted(self, layout: Layout) -> Bools:
        return np.asarray(self.actions != _passive(layout, self.roster.groups))

    def spent(self, layout: Layout) -> Floats:
        """(K,) the cost of following the advice."""
        groups = self.roster.groups
        if layout.finite_actions:
            return np.asarray(layout.costs[groups, self.actions].sum(axis=0))
        amounts = Amounts(layout)
        return np.asarray(self.actions ** amounts.power[groups] @ amounts.unit_costs[groups])

    def to_record(self) -> Record:
        own = {"actions": narrowed(self.actions), "queue": narrowed(self.queue)}
        return {**self.roster.to_record(), **own}

    @classmethod
    def from_record(cls, record: Record) -> "Advice":
        return cls(Roster.from_record(record), widened(record["actions"]), widened(record["queue"]))


def advise(
    policy: Policy,
    roster: Roster,
    elapsed: int,
    budget: Floats,
    memory: Memory,
    rng: np.random.Generator,
) -> Advice:
    """Decide a round that has `elapsed` rounds before it. A lottery breaks every tie.

    The queue has those to contact first, then the waiting list, then those who cannot be helped
    this round. Within each part, it follows what the policy expects a contact to gain.
    """
    layout = policy.layout
    passive = _passive(layout, roster.groups)
    actions, gains = passive.copy(), np.zeros(len(roster))
    lottery = rng.permutation(len(roster))
    present = lottery[roster.available[lottery]]
    # Policies meet groups in the problem's order, as they do in a simulation.
    present = present[roster.groups[present].argsort(kind="stable")]
    if len(present):
        cohorts, cohort_of = tally(layout, roster.groups[present], roster.states[present][None])
        decision = policy.decide(Situation(elapsed, cohorts, budget, rng, memory))
        dealt, scores = deal(decision.allocation, cohort_of, rng)[0], decision.scores[0]
        if layout.finite_actions:
            actions[present] = dealt
            gains[present] = _gains(layout, cohorts.groups, scores)[cohort_of[0], dealt]
        else:
            actions[present] = _rounded_down(dealt)
            gains[present] = scores[cohort_of[0]]
    part = np.where(roster.available, actions == passive, 2)
    return Advice(roster, actions, lottery[np.lexsort((-gains[lottery], part[lottery]))])


def _passive(layout: Layout, groups: Ints) -> Array:
    return layout.passive[groups] if layout.finite_actions else np.zeros(len(groups))


def _gains(layout: Layout, groups: Ints, scores: Floats) -> Floats:
    """(C, A) each action's score above the passive one's.

    The passive action's own entry is the best gain that it passes up, which orders a waiting list.
    """
    passive = np.arange(len(groups)), layout.passive[groups]
    gains = np.where(layout.allowed[groups], scores - scores[passive][:, None], -np.inf)
    gains[passive] = -np.inf
    gains[passive] = gains.max(axis=1)
    return gains


def _rounded_down(amounts: Floats) -> Floats:
    """Amounts that are short to print, and still within the budget as printed."""
    scale = 10.0**_AMOUNT_DECIMALS
    nearest = np.round(amounts * scale)
    return np.asarray(np.where(nearest / scale > amounts, nearest - 1, nearest) / scale)
