"""What is known as a transition begins, beyond the group and state that the model uses."""

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.history.model_check.held_out import Outcomes
from rrdpo.history.tables import MISSING
from rrdpo.history.timeline.transitions import Transitions

_BINS = 4  # enough for a trend, a threshold or a U, and few enough to learn from little data
_MOST_CATEGORIES = 30  # a column with more values is binned in its sorted order
_RECORD_PRIOR = 8  # pseudo-transitions: what people whose chances spread by 0.17 would call for
_ROUNDS_SINCE = (2, 3, 5)  # where the bins begin: an action's after-effects fade quickly
_NEARLY_ALL = 0.98  # allows for slips of typing


def own_record(outcomes: Outcomes) -> Floats:
    """The person's earlier residuals: all of them, and those of the same state and action."""
    same_row = outcomes.person * (outcomes.stratum.max() + 1) + outcomes.stratum
    return np.add(*(_earlier_mean(outcomes.residual, key) for key in (outcomes.person, same_row)))


def previous_state(transitions: Transitions, firsts: Ints) -> Ints:
    """0 where the round before was not seen."""
    seen, rounds = transitions.history.seen, transitions.round_of_observation
    follows = (seen.person[firsts - 1] == seen.person[firsts]) & (
        rounds[firsts] - rounds[firsts - 1] == 1
    )
    return np.where(follows, seen.state[firsts - 1], MISSING) + 1


def rounds_since_action(transitions: Transitions, firsts: Ints, paid: Bools) -> Ints:
    """In bins. The last also has those who never had a paid action."""
    seen, rounds = transitions.history.seen, transitions.round_of_observation
    served = np.flatnonzero(np.append(paid, False)[seen.action])
    if not len(served):
        return np.zeros(len(firsts), np.int64)
    last = served[(np.searchsorted(served, firsts) - 1).clip(0)]
    known = (last < firsts) & (seen.person[last] == seen.person[firsts])
    since = np.where(known, rounds[firsts] - rounds[last], _ROUNDS_SINCE[-1])
    return np.searchsorted(_ROUNDS_SINCE, since, side="right")


def binned(values: Array) -> Ints:
    """Bins of about equal counts. The lowest value has its own where it fills one, as zeros may."""
    edges = np.unique(np.quantile(values, np.arange(1, _BINS) / _BINS, method="lower"))
    return np.searchsorted(edges, values)


def levels_of(cells: pl.Series) -> Ints:
    """A column of text as a few levels, of which 0 is a blank."""
    numbers = cells.str.replace(",", ".").cast(pl.Float64, strict=False).fill_nan(None)
    numeric = numbers.count() * 2 > cells.count()
    ranks = (numbers if numeric else cells).rank("dense").fill_null(0).to_numpy().astype(np.int64)
    if ranks.max() > (_BINS if numeric else _MOST_CATEGORIES):
        ranks[ranks > 0] = 1 + binned(ranks[ranks > 0])
    return ranks


def known_beforehand(level: Ints, person: Ints) -> Ints:
    """A column that changes may have been filled in afterwards, so the previous row's is used."""
    return level if _is_fixed(level, person) else previous_row(level, person)


def previous_row(values: Ints, person: Ints) -> Ints:
    """0 for each person's first."""
    return np.where(np.append(False, np.diff(person) == 0), np.roll(values, 1), 0)


def _is_fixed(level: Ints, person: Ints) -> bool:
    changes = (np.diff(person) == 0) & (np.diff(level) != 0)
    return bool(len(np.unique(person[1:][changes])) <= (1 - _NEARLY_ALL) * (person.max() + 1))


def records_the_action(level: Ints, person: Ints, served: Bools) -> bool:
    """Whether a column, such as the length of a call, only has a value when someone is served."""
    unserved = np.bincount(level[~served], minlength=1)
    return not _is_fixed(level, person) and bool(unserved.max() >= _NEARLY_ALL * unserved.sum())


def _earlier_mean(values: Floats, key: Ints) -> Floats:
    order = key.argsort(kind="stable")
    before = values[order].cumsum() - values[order]
    first = np.searchsorted(key[order], key[order])
    means = np.empty(len(values))
    means[order] = (before - before[first]) / (np.arange(len(key)) - first + _RECORD_PRIOR)
    return means
