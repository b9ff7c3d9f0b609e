"""The two baselines that need no model: No Action and Rand."""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.records import Record
from rrdpo.policies.policy import Decision, Policy, Situation
from rrdpo.policies.selection.action_costs import action_costs_of, how_many_fit, spendable, spending
from rrdpo.policies.selection.lottery import lottery
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import Amount


@dataclass(eq=False)
class _LayoutPolicy(Policy):
    """A policy with no arrays of its own."""

    layout: Layout

    def to_record(self) -> Record:
        return {}

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> Policy:
        return cls(layout)


class NoActionPolicy(_LayoutPolicy):
    """Every arm takes its first free action."""

    kind = "no_action"

    def decide(self, situation: Situation) -> Decision:
        counts = situation.cohorts.counts
        if not self.layout.finite_actions:
            return Decision(np.zeros(counts.shape), np.zeros(counts.shape))
        nothing = np.zeros((*counts.shape, self.layout.n_actions), np.int64)
        return _with_the_rest_passive(self.layout, situation, nothing)


class RandomPolicy(_LayoutPolicy):
    """Arms come in random order, and each takes a random paid action that still fits."""

    kind = "random"

    def decide(self, situation: Situation) -> Decision:
        if not self.layout.finite_actions:
            amounts = _random_amounts(self.layout, situation)
            return Decision(amounts, np.zeros(amounts.shape))
        return _with_the_rest_passive(self.layout, situation, _random_paid(self.layout, situation))


def _with_the_rest_passive(layout: Layout, situation: Situation, bought: Ints) -> Decision:
    cohorts = situation.cohorts
    idle = cohorts.counts - np.einsum("eca->ec", bought)
    bought[:, np.arange(len(cohorts.groups)), layout.passive[cohorts.groups]] = idle
    return Decision(bought, np.zeros(bought.shape))


def _random_paid(layout: Layout, situation: Situation) -> Ints:
    """Draw how many arms of each kind take each action, and then which arms they are."""
    cohorts, action_costs, rng = situation.cohorts, action_costs_of(layout), situation.rng
    bought = np.zeros((*cohorts.counts.shape, layout.n_actions), np.int64)
    if not bought.size:
        return bought
    if action_costs.binary:
        places = np.minimum(cohorts.counts.sum(axis=1), action_costs.places(situation.budget))
        bought[..., 1] = lottery(cohorts.counts, places, rng)
        return bought
    kind_of = layout.kind_of[cohorts.groups]
    members = [np.flatnonzero(kind_of == kind) for kind in np.unique(kind_of)]
    sizes = np.column_stack([cohorts.counts[:, own].sum(axis=1) for own in members])
    costs = action_costs.costs[cohorts.groups[[own[0] for own in members]]]
    totals = _random_totals(sizes, costs, spendable(situation.budget), rng)
    for kind, own in enumerate(members):
        waiting = cohorts.counts[:, own]
        for action in np.flatnonzero(totals[:, kind].any(axis=0)):
            bought[:, own, action] = drawn = lottery(waiting, totals[:, kind, action], rng)
            waiting = waiting - drawn
    return bought


def _random_totals(sizes: Ints, costs: Floats, limit: Floats, rng: np.random.Generator) -> Ints:
    """(E, kinds, A) counts. Each pass serves the arms that are sure to fit, whatever they draw."""
    totals = np.zeros((*sizes.shape, costs.shape[1]), np.int64)
    while True:
        left, waiting = limit - spending(totals, costs), sizes - totals.sum(axis=2)
        fits = (costs <= left[:, None, None]).all(axis=3)
        offered = fits & costs.any(axis=2) & (waiting > 0)[..., None]
        waiting *= offered.any(axis=2)
        if not waiting.any():
            return totals
        dearest = (offered[..., None] * costs).max(axis=(1, 2))
        served = lottery(waiting, np.minimum(how_many_fit(dearest, left), waiting.sum(axis=1)), rng)
        choices = offered.sum(axis=2)
        for action in range(costs.shape[1]):
            taken = rng.binomial(served, offered[..., action] / np.maximum(choices, 1))
            totals[..., action] += taken
            served, choices = served - taken, choices - offered[..., action]


def _random_amounts(layout: Layout, situation: Situation) -> Floats:
    """Arms in random order get uniform amounts. If budget is left, they are topped up in turn."""
    cohorts, rng = situation.cohorts, situation.rng
    kinds = [kind.actions for kind in layout.kinds if isinstance(kind.actions, Amount)]
    queue = rng.random(cohorts.counts.shape).argsort(axis=1)
    kind_of = layout.kind_of[cohorts.groups][queue]
    power = np.array([kind.power for kind in kinds])[kind_of]
    high = np.array([kind.high for kind in kinds])[kind_of]
    high = high * np.take_along_axis(cohorts.counts > 0, queue, axis=1)
    unit_costs = np.array([kind.unit_costs for kind in kinds], float)[kind_of]
    # Costs are linear in effort, which is the amount to its power.
    effort = np.zeros(queue.shape)
    for target in (high * rng.random(queue.shape), high):
        wanted = target**power - effort
        left = situation.budget - np.einsum("ec,eck->ek", effort, unit_costs)
        bills = wanted[..., None] * unit_costs
        ahead = np.zeros_like(bills)
        np.cumsum(bills[:, :-1], axis=1, out=ahead[:, 1:])
        covered = (left[:, None] - ahead) / np.where(bills > 0, bills, 1)
        effort += wanted * np.where(bills > 0, covered, 1).min(axis=2).clip(0, 1)
    amounts = np.empty(queue.shape)
    np.put_along_axis(amounts, queue, np.minimum(effort ** (1 / power), high), axis=1)
    return amounts
