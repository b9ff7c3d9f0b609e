"""Selection where all paid actions cost the same: the best arms get the places."""

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection.action_costs import ActionCosts
from rrdpo.policies.selection.lottery import lottery


def rank(action_costs: ActionCosts, situation: Situation, scores: Floats) -> Ints:
    """The paid part of the allocation. (E, C, A) `scores` are 0 for free and padded actions."""
    counts, places = situation.cohorts.counts, action_costs.places(situation.budget)
    episode, cohort = np.ogrid[: len(counts), : counts.shape[1]]
    best = episode, cohort, scores.argmax(axis=2)
    bought = np.zeros(scores.shape, np.int64)
    bought[best] = take_best(scores[best], counts, places, situation.rng)
    return bought


def rank_binary(action_costs: ActionCosts, situation: Situation, scores: Floats) -> Ints:
    """The whole allocation, from (E, C) scores of action 1, where action 0 is the only other."""
    counts = situation.cohorts.counts
    taken = take_best(scores, counts, action_costs.places(situation.budget), situation.rng)
    allocation = np.empty((*counts.shape, 2), np.int64)
    allocation[..., 1] = taken
    np.subtract(counts, taken, out=allocation[..., 0])
    return allocation


def take_best(scores: Floats, counts: Ints, places: int, rng: np.random.Generator) -> Ints:
    """(E, C) arms with the highest positive scores. Arms tied for the last places draw lots."""
    waiting = counts * (scores > 0)
    if places == 0:
        return np.zeros_like(waiting)
    if waiting.max(initial=0) > 1:
        return take_from_cohorts(scores, waiting, places, rng)
    if places >= scores.shape[1]:
        return waiting
    scores = np.where(waiting, scores, 0)
    ranked = np.sort(scores, axis=1)
    cut, first_out = ranked[:, -places], ranked[:, -places - 1]
    taken = (scores > first_out[:, None]).astype(np.int64)
    (tied,) = ((first_out == cut) & (cut > 0)).nonzero()
    if len(tied):
        level = (scores[tied] == cut[tied, None]).astype(np.int64)
        taken[tied] += lottery(level, places - taken[tied].sum(axis=1), rng)
    return taken


def take_from_cohorts(
    scores: Floats, waiting: Ints, places: int | Ints, rng: np.random.Generator
) -> Ints:
    """(E, C) of the `waiting` arms, whatever the sign of their scores. `places` may be (E,)."""
    episodes, cohorts = scores.shape
    each = np.arange(episodes)
    order = scores.argsort(axis=1)[:, ::-1] + cohorts * each[:, None]
    served = waiting.take(order).cumsum(axis=1)
    places_used = np.minimum(served[:, -1], places)
    cut = scores.take(order[each, (served >= places_used[:, None]).argmax(axis=1)])[:, None]
    taken, level = waiting * (scores > cut), waiting * (scores == cut)
    left = places_used - np.einsum("ec->e", taken)
    last = np.minimum(level, left[:, None])
    (tied,) = (np.einsum("ec->e", last) > left).nonzero()
    if len(tied):
        last[tied] = lottery(level[tied], left[tied], rng)
    return np.asarray(taken + last)
