"""Which pairs of successive rows count as transitions."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.history.settings import Reading
from rrdpo.history.tables import MISSING
from rrdpo.history.timeline.history import History, step_of
from rrdpo.history.timeline.periods import PERIODS, likeliest_period, period_starts
from rrdpo.history.timeline.times import Step

_MISSING_ACTION, _ROUNDS_BEGIN = "the action is missing", "the plan's rounds begin"
# Missed visits seldom lose more than this share of pairs, so a larger loss suggests a wrong step.
_MOST_OFF_STEP = 0.25
_WORTHWHILE_GAIN = 1.1  # --period is suggested where it would keep a tenth more pairs

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Transitions:
    """Sorted by person and time. A row's action is the one taken before the person's next row.

    The properties have one entry for each transition, and describe its start.
    """

    history: History
    firsts: Ints  # the observations from which a transition starts
    step: Step | None  # None where every visit is a step
    left_out: dict[str, Ints]  # numbers of the pairs' first rows, by cause

    def __len__(self) -> int:
        return len(self.firsts)

    @property
    def pairs(self) -> int:
        """All pairs of successive rows, whether they count or not."""
        return len(self) + sum(map(len, self.left_out.values()))

    @property
    def person(self) -> Ints:
        return self.history.seen.person[self.firsts]

    @property
    def time(self) -> Floats:
        return self.history.seen.time[self.firsts]

    @property
    def round(self) -> Ints:
        return self.round_of_observation[self.firsts]

    @property
    def position(self) -> Ints:
        """In the table that was read."""
        return self.history.seen.position[self.firsts]

    @property
    def group(self) -> Ints:
        """Index into `history.keys`."""
        return self.history.group[self.firsts]

    @property
    def state(self) -> Ints:
        return self.history.seen.state[self.firsts]

    @property
    def action(self) -> Ints:
        return self.history.seen.action[self.firsts]

    @property
    def following(self) -> Ints:
        return self.history.seen.state[self.firsts + 1]

    @cached_property
    def round_of_observation(self) -> Ints:
        """Steps since the history's start or, where visits are steps, since the person's first."""
        seen = self.history.seen
        if self.step is None:
            return np.arange(len(seen.person)) - np.searchsorted(seen.person, seen.person)
        return np.floor((seen.time - seen.time.min()) / self.step.length + 0.5).astype(np.int64)


def find_transitions(history: History, reading: Reading, final: Bools) -> Transitions:
    """`final` (S,) marks the states that nobody leaves."""
    seen = history.seen
    firsts = np.flatnonzero(seen.continues)
    if not len(firsts):
        raise InputError(
            f"{history.source}: nobody has rows at two different times, so there are no "
            "transitions. Give one row for each person and time, and check --id and --time."
        )
    before, after = seen.time[firsts], seen.time[firsts + 1]
    step, advice = step_of(reading, history.times.are_dates, before, after), None
    # Nothing says how long after the history's end the first list was made.
    in_rounds = history.in_rounds[seen.position]
    faults = {_ROUNDS_BEGIN: in_rounds[firsts + 1] & ~in_rounds[firsts]}
    if step is not None:
        # A death is dated when it happened, and not at the visit that would have followed.
        ended = np.append(final, False)[seen.state[firsts + 1]] & (after - before < step.length)
        off = ~step.spans(before, after) & ~ended & ~faults[_ROUNDS_BEGIN]
        faults["less than one step apart"] = off & (after - before < step.length)
        faults["more than one step apart"] = off
        advice = _advice_on_step(history, reading, before, after, off)
    state = seen.state[firsts]
    faults["a state is missing"] = (state == MISSING) | (seen.state[firsts + 1] == MISSING)
    faults["the state is final"] = final[state]
    faults["the person was unavailable"] = seen.unavailable[firsts]
    faults[_MISSING_ACTION] = seen.action[firsts] == MISSING
    kept, left_out = np.ones(len(firsts), bool), {}
    for cause, fault in faults.items():
        if (fault := fault & kept).any():
            left_out[cause] = np.sort(seen.row[firsts[fault]])
            kept &= ~fault
    if not kept.any():
        causes = "; ".join(f"{cause} in {len(rows):,}" for cause, rows in left_out.items())
        raise InputError(
            f"{history.source}: no pair of successive rows is a transition ({causes}). "
            + (advice or "Check the columns that were named.")
        )
    if _MISSING_ACTION in left_out and reading.blank_action is None:
        _log.warning("If a blank action means that nothing was done, say so with --blank-action.")
    if advice:
        _log.warning(
            "%.0f%% of pairs are not one step (%s) apart. %s", 100 * off.mean(), step, advice
        )
    return Transitions(history, firsts[kept], step, left_out)


def _advice_on_step(
    history: History, reading: Reading, before: Floats, after: Floats, off: Bools
) -> str | None:
    """What would keep more of the pairs that are `off` the step, if there are many."""
    if history.times.are_dates and not reading.period and off.any():
        period = likeliest_period(after - before)
        starts = (period_starts(times, period) for times in (before, after))
        kept = int(PERIODS[period].spans(*starts).sum())
        if kept > _WORTHWHILE_GAIN * (~off).sum():
            return (
                f"If a round is a calendar {period}, pass --period {period}: {kept:,} pairs lie in "
                f"successive {period}s. If each row is a round, pass --visits."
            )
    if off.mean() > _MOST_OFF_STEP:
        return "Choose another with --step or --period, or make each row a round with --visits."
    return None
