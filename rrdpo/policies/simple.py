"""The two baselines that need no model: No Action and Rand."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.records import Record
from rrdpo.policies.policy import Decision, Policy, Situation
from rrdpo.policies.selection.action_costs import action_costs_of, how_many_fit, spendable, spending
from rrdpo.policies.selection.least_shares import Select, with_shares
from rrdpo.policies.selection.lottery import lottery
from rrdpo.problem.cohorts import Cohorts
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
    """Every arm takes its first free action, except those whom a least share picks by lot."""

    kind = "no_action"

    def decide(self, situation: Situation) -> Decision:
        counts = situation.cohorts.counts
        if not self.layout.finite_actions:
            return Decision(np.zeros(counts.shape), np.zeros(counts.shape))
        return _decision(self.layout, situation, _nothing)


class RandomPolicy(_LayoutPolicy):
    """Arms come in random order, and each takes a random permitted paid action that still fits."""

    kind = "random"

    def decide(self, situation: Situation) -> Decision:
        if not self.layout.finite_actions:
            amounts = _random_amounts(self.layout, situation)
            return Decision(amounts, np.zeros(amounts.shape))
        return _decision(self.layout, situation, _at_random)


def _decision(layout: Layout, situation: Situation, select: Select) -> Decision:
    scores = np.zeros((*situation.cohorts.counts.shape, layout.n_actions))
    if layout.shares and scores.size:
        return Decision(with_shares(layout, situation, scores, select, _at_random), scores)
    return Decision(select(layout, situation, scores), scores)


def _nothing(layout: Layout, situation: Situation, scores: Floats) -> Ints:
    return _with_the_rest_passive(layout, situation, np.zeros(scores.shape, np.int64))


def _at_random(layout: Layout, situation: Situation, scores: Floats) -> Ints:
    return _with_the_rest_passive(layout, situation, _random_paid(layout, situation))


def _with_the_rest_passive(layout: Layout, situation: Situation, bought: Ints) -> Ints:
    cohorts = situation.cohorts
    idle = cohorts.counts - np.einsum("eca->ec", bought)
    bought[:, np.arange(len(cohorts.groups)), layout.passive[cohorts.groups]] = idle
    return bought


def _random_paid(layout: Layout, situation: Situation) -> Ints:
    """Draw how many arms with each set of choices take each action, and then which they are."""
    cohorts, action_costs, rng = situation.cohorts, action_costs_of(layout), situation.rng
    bought = np.zeros((*cohorts.counts.shape, layout.n_actions), np.int64)
    if not bought.size:
        return bought
    if action_costs.binary:
        waiting = cohorts.counts
        if layout.rules:
            waiting = waiting * cohorts.look_up(layout.permitted)[..., 1]
        places = np.minimum(waiting.sum(axis=1), action_costs.places(situation.budget))
        bought[..., 1] = lottery(waiting, places, rng)
        return bought
    choice_sets, costs = _choice_sets(layout, cohorts)
    present = np.unique(choice_sets)
    members = [np.flatnonzero((choice_sets == each).any(axis=0)) for each in present]
    counts = [
        (cohorts.counts * (choice_sets == each))[:, own]
        for each, own in zip(present, members, strict=True)
    ]
    sizes = np.column_stack([each.sum(axis=1) for each in counts])
    totals = _random_totals(sizes, costs[present], spendable(situation.budget), rng)
    for kind, (own, waiting) in enumerate(zip(members, counts, strict=True)):
        for action in np.flatnonzero(totals[:, kind].any(axis=0)):
            drawn = lottery(waiting, totals[:, kind, action], rng)
            bought[:, own, action] += drawn
            waiting = waiting - drawn
    return bought


def _choice_sets(layout: Layout, cohorts: Cohorts) -> tuple[Ints, Floats]:
    """Cohorts of one kind with the same permitted actions have one of M sets of choices.

    Gives each cohort's (E or 1, C) set, and the sets' (M, A, K) costs, which are 0 where barred.
    """
    costs = layout.costs[np.unique(layout.kind_of, return_index=True)[1]]
    kinds = layout.kind_of[cohorts.groups][None]
    if not layout.rules:
        return kinds, costs
    patterns, pattern_of = _permitted_patterns(layout)
    offered = costs[:, None] * patterns[..., None]
    return kinds * len(patterns) + cohorts.look_up(pattern_of), np.concatenate(offered)


@lru_cache(maxsize=16)
def _permitted_patterns(layout: Layout) -> tuple[Bools, Ints]:
    """The distinct rows of `layout.permitted`, and (G, S) which is each state's."""
    rows = layout.permitted.reshape(-1, layout.n_actions)
    patterns, which = np.unique(rows, axis=0, return_inverse=True)
    return patterns, which.reshape(layout.rewards.shape)


def _random_totals(sizes: Ints, costs: Floats, limit: Floats, rng: np.random.Generator) -> Ints:
    """(E, M, A) counts. Each pass serves the arms that are sure to fit, whatever they draw."""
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
