"""Each past transition as a model that never saw that person would have judged it.

Only the person's earlier transitions and other people's enter, so the outcome is a fair test of
the segment and the rank that it is given.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints, stream
from rrdpo.history.people.action_values import Prospects, Stakes, action_gains, going_prices
from rrdpo.history.people.columns import Feature
from rrdpo.history.people.estimation import absorb, estimate
from rrdpo.history.people.model import Occasions, Profiles, Rows

FOLDS = 4  # More would bring each model little nearer the whole one, and each costs a fit.
_UNSEEN = 2.0  # People's true chances are taken to vary twice as much as the model can tell.
_ADJUSTMENT_ERROR = 0.25  # its standard error over its size: shrinkage leaves some bias
_MOST_SAMPLING = 2.0  # A small cohort varies more than this allows, but averages out over a plan.
_LEAST_COUNT = 20  # No doubt makes a well-seen row count for less than about this.


@dataclass(frozen=True, eq=False)
class Judgements(Rows):
    chances: Floats  # (n, A, S)
    gains: Floats  # (n, S, A) see `action_gains`
    noise: Floats  # (n,) the standard deviation of the next state's value
    fold: Ints  # (n,) which of the models judged it


def judge(
    features: Sequence[Feature],
    people: Profiles,
    moves: Occasions,
    stakes: Stakes,
    final: Bools,
    budget_each: Floats,
    rounds: int,
) -> Judgements:
    """`budget_each` is a round's (K,) budget over the number of people."""
    fold = (stream(0, "folds").permutation(len(people.values)) % FOLDS)[moves.person]
    parts = []
    for held in (fold == each for each in np.unique(fold)):
        model = estimate(features, people, moves.take(~held), stakes.rewards, stakes.paid, final)
        own = moves.take(held)
        seen = absorb(model, replace(people, tallies=np.zeros_like(people.tallies)), own)
        lasting = seen.means, seen.covariances
        prospects = Prospects.of(model, lasting, own.values, own.state, own.pasts)
        budget = budget_each * held.sum()
        prices = going_prices(model, stakes, prospects, budget, rounds)
        gains = action_gains(model, stakes, prospects, prices, rounds)
        chances = prospects.chances(model)
        now = gains[np.arange(len(gains)), own.state]
        noise = _noise(chances, now, model.chain.scores, stakes)
        parts.append(Judgements(chances, gains, noise, fold[held].astype(np.int8)))
    return Judgements.joined(parts).take(fold.argsort(stable=True).argsort())


def _noise(chances: Floats, gains: Floats, scores: Floats, stakes: Stakes) -> Floats:
    """A unit of the next state's score is taken to be worth what it is in the (n, A) gains."""
    means, known = chances @ scores, np.isfinite(gains)
    effects = means - means[:, stakes.passive, None]
    scale = np.linalg.norm(gains[known]) / (np.linalg.norm(effects[known]) + 1e-9)
    return np.asarray(scale * np.sqrt((chances @ scores**2 - means**2).clip(0).mean(axis=1)), "f4")


def adjusted_counts(
    n_groups: int, groups: Ints, moves: Occasions, chances: Floats, like: Ints | None = None
) -> Floats:
    """(G, S, A, S) counts, as if each action had gone to a fair sample of its cohort.

    Those who got an action may be the likeliest, or the least likely, to do well anyway. So the
    outcomes are shifted by how far their (n, A, S) predicted `chances` lie from their cohort's, or
    from those of the cohorts that gave the counts `like`.
    """
    _, n_actions, n_states = chances.shape
    shape, size = (n_groups, n_states, n_actions, n_states), n_groups * n_states
    cohort = groups.astype(np.int64) * n_states + moves.state
    row = cohort * n_actions + moves.action
    residuals = np.eye(n_states)[moves.following] - chances[np.arange(len(row)), moves.action]
    totals = np.bincount(row, minlength=size * n_actions).reshape(*shape[:3], 1)
    own = _sums(cohort, chances.reshape(len(row), -1), size).reshape(shape)
    usual = own if like is None else np.where(like.any(axis=3, keepdims=True), like, own)
    counts = totals * _shares(usual) + _sums(row, residuals, size * n_actions).reshape(shape)
    return np.asarray(totals * _shares(counts.clip(0)))


def effective_counts(
    n_groups: int, groups: Ints, moves: Occasions, chances: Floats, rounds: float
) -> Ints:
    """`adjusted_counts`, fewer by as much as widens their intervals for two further doubts.

    The adjustment rests on the model. And the plan is for one round's cohort, whose members are a
    sample of those in the history's `rounds`, and differ among themselves.
    """
    counts = adjusted_counts(n_groups, groups, moves, chances)
    uniform = np.full_like(chances, 1 / chances.shape[2])
    shares, totals = _shares(counts), counts.sum(axis=3)
    shift = shares - _shares(adjusted_counts(n_groups, groups, moves, uniform))
    cohort, size = groups.astype(np.int64) * counts.shape[1] + moves.state, totals[..., 0].size
    members = np.bincount(cohort, minlength=size)[:, None].clip(1)
    flat = chances.reshape(len(cohort), -1)
    spread = _sums(cohort, flat**2, size) / members - (_sums(cohort, flat, size) / members) ** 2
    # Each doubt is a variance, as a multiple of the row's own binomial one.
    precision = totals / ((shares * (1 - shares)).sum(axis=3) + 1e-9)
    sampling = precision * (_UNSEEN * spread * rounds / members).reshape(counts.shape).sum(axis=3)
    adjusting = precision * ((_ADJUSTMENT_ERROR * shift) ** 2).sum(axis=3)
    doubt = np.minimum(sampling, _MOST_SAMPLING) + adjusting
    return whole_counts(counts / (1 + np.minimum(doubt, totals / _LEAST_COUNT))[..., None])


def _shares(counts: Floats) -> Floats:
    return np.asarray((counts + 1e-9) / (counts + 1e-9).sum(axis=-1, keepdims=True))


def whole_counts(counts: Floats) -> Ints:
    """Rounded so that each row keeps its total."""
    return np.diff(np.rint(counts.cumsum(axis=-1)), prepend=0).astype(np.int64)


def _sums(index: Ints, columns: Floats, size: int) -> Floats:
    return np.stack([np.bincount(index, column, size) for column in columns.T], axis=1)
