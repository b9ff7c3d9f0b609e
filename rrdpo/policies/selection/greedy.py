"""GreedyProba: the most probable paid actions first."""

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection.action_costs import action_costs_of, how_many_fit, spendable, spending
from rrdpo.policies.selection.lottery import jitter
from rrdpo.policies.selection.optimal import within_rules
from rrdpo.policies.selection.ranking import rank, rank_binary
from rrdpo.problem.layout import Layout

_TIE = 1e-12  # a jitter that breaks exact ties and reorders nothing else


def greedy_proba(layout: Layout, situation: Situation, probabilities: Floats) -> Ints:
    """Go through all (arm, paid action) pairs from the most probable down, taking those that fit.

    An arm gets one action, and one of probability 0 is never taken. The arms left over take their
    most probable free action. `probabilities` and the result are (E, C, A).
    """
    return within_rules(layout, situation, probabilities, _greedy_on_budget)


def _greedy_on_budget(layout: Layout, situation: Situation, probabilities: Floats) -> Ints:
    action_costs, cohorts = action_costs_of(layout), situation.cohorts
    if action_costs.binary:
        return rank_binary(action_costs, situation, probabilities[..., 1])
    scores = np.where(action_costs.paid[cohorts.groups], probabilities, 0)
    if len(action_costs.levels) <= 1:
        bought = rank(action_costs, situation, scores)
    else:
        scores = jitter(scores, _TIE, situation.rng)
        limit = spendable(situation.budget)
        bought = _buy_in_order(scores, cohorts.counts, action_costs.costs[cohorts.groups], limit)
    return action_costs.complete(cohorts, probabilities, bought)


def _buy_in_order(scores: Floats, counts: Ints, costs: Floats, limit: Floats) -> Ints:
    """Each pass serves the queue up to the first action that no longer fits, which then closes."""
    bought, waiting = np.zeros(scores.shape, np.int64), counts.copy()
    live = np.arange(len(scores))
    while len(live):
        left = limit - spending(bought[live], costs)
        offers = scores[live] * (waiting[live] > 0)[..., None]
        for resource in range(len(limit)):
            offers *= costs[..., resource] <= left[:, resource, None, None]
        row, actions = np.arange(len(live))[:, None], offers.argmax(axis=2)
        best = offers[row, np.arange(len(costs)), actions]
        queue = (-best).argsort(axis=1)
        actions = actions[row, queue]
        wanted, each = waiting[live[:, None], queue] * (best[row, queue] > 0), costs[queue, actions]
        bills = wanted[..., None] * each
        ahead = np.zeros_like(bills)
        np.cumsum(bills[:, :-1], axis=1, out=ahead[:, 1:])
        taken = np.minimum(wanted, how_many_fit(each, left[:, None] - ahead))
        short = np.logical_or.accumulate(taken < wanted, axis=1)
        taken[:, 1:] *= ~short[:, :-1]
        bought[live[:, None], queue, actions] += taken
        waiting[live[:, None], queue] -= taken
        live = live[short[:, -1] & taken.any(axis=1)]
    return bought
