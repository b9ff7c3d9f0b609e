"""Making one row of all that a person has in a calendar period."""

import logging
from dataclasses import replace

import numpy as np

from rrdpo.common.arrays import Ints
from rrdpo.common.errors import InputError
from rrdpo.history.settings import Programme
from rrdpo.history.tables import MISSING
from rrdpo.history.tables.headers import name_rows
from rrdpo.history.timeline.observations import Observations
from rrdpo.history.timeline.periods import PERIODS, period_starts
from rrdpo.history.timeline.times import Times

_log = logging.getLogger(__name__)


def in_periods(seen: Observations, period: str, times: Times, source: str) -> Observations:
    if not times.are_dates:
        raise InputError(
            f"--period {period} needs dates, and the times are numbers. Give the length of a round "
            "with --step, or make each row a round with --visits."
        )
    if len(clashes := seen.clashes()):
        _log.warning(
            "%s, %s: an earlier row has the same id and time, so the file's order says which came "
            "first. If ids repeat between sites, name the site's column too, with a second --id.",
            *(source, name_rows(np.sort(seen.row[clashes]))),
        )
    return replace(seen, time=period_starts(seen.time, period))


def with_exits_kept(seen: Observations, period: str, programme: Programme) -> Observations:
    """A final state that is reached within a period opens the next, or merging would lose it."""
    changes, arrivals = seen.state_changes()
    names = programme.states.names
    left = seen.state[seen.exits(programme.states.rewards)]
    final = np.isin(names, programme.final) | ~np.isin(range(len(names)), left)
    late = (seen.time[changes] == seen.time[arrivals]) & (seen.time[arrivals] < seen.time.max())
    exits = arrivals[late & final[seen.state[arrivals]]]
    # The rest of that period's rows go with it.
    block = np.append(True, ~seen.continues | (np.diff(seen.time) != 0)).cumsum()
    first_exit = np.full(block[-1] + 1, len(block))
    np.minimum.at(first_exit, block[exits], exits)
    moved = np.arange(len(block)) >= first_exit[block]
    later = period_starts(seen.time + 1.5 * PERIODS[period].length, period)
    return replace(seen, time=np.where(moved, later, seen.time))


def merge_periods(seen: Observations, programme: Programme) -> tuple[Observations, Ints]:
    """One row for each person and period, and the numbers of the rows that it absorbed.

    It has the period's first state, since a later one may already be an action's effect, and its
    dearest action. The person was unavailable only if every row says so.
    """
    is_first = np.append(True, ~seen.continues | (np.diff(seen.time) != 0))
    firsts, count = np.flatnonzero(is_first), len(is_first)

    def first_known(values: Ints) -> Ints:
        at = np.minimum.reduceat(np.where(values == MISSING, count, np.arange(count)), firsts)
        return np.asarray(np.append(values, MISSING)[at])

    costs = np.array(programme.actions.costs)
    shares = costs / np.maximum(list(programme.budget.values()), 1e-12)
    # A missing action ranks below all others. Costs in several resources add up as budget shares.
    by_cost = np.append(MISSING, shares.sum(axis=1).argsort(kind="stable"))
    dearness = by_cost.argsort()[seen.action + 1]
    merged = replace(
        seen.take(firsts),
        state=first_known(seen.state),
        action=by_cost[np.maximum.reduceat(dearness, firsts)],
        action_blank=np.logical_and.reduceat(seen.action_blank, firsts),
        unavailable=np.logical_and.reduceat(seen.unavailable, firsts),
    )
    for column, labels in enumerate(seen.labels.T):
        merged.labels[:, column] = first_known(labels)
    return merged, seen.row[~is_first]
