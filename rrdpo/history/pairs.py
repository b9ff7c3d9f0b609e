"""Which pairs of successive rows count as transitions."""

import logging
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Ints
from rrdpo.common.errors import InputError
from rrdpo.history.observations import History
from rrdpo.history.settings import Reading
from rrdpo.history.tables import MISSING
from rrdpo.history.times import Step

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pairs:
    """A row's action is the one taken between that row and the person's next."""

    firsts: Ints  # the observations from which a transition starts
    step: Step | None  # None where every visit is a step
    left_out: dict[str, Ints]  # numbers of the pairs' first rows, by cause

    @property
    def total(self) -> int:
        return len(self.firsts) + sum(map(len, self.left_out.values()))


def find_pairs(history: History, reading: Reading) -> Pairs:
    seen, are_dates = history.seen, history.times.are_dates
    firsts = np.flatnonzero(seen.continues)
    if not len(firsts):
        raise InputError(
            f"{history.source}: nobody has rows at two different times, so there are no "
            "transitions. Give one row for each person and time, and check --id and --time."
        )
    before, after = seen.time[firsts], seen.time[firsts + 1]
    step, faults = None, {}
    if not reading.visits:
        step = (
            Step.commonest(before, after, are_dates)
            if reading.step is None
            else Step.parse(reading.step, are_dates)
        )
        off = ~step.spans(before, after)
        faults["less than one step apart"] = off & (after - before < step.length)
        faults["more than one step apart"] = off
    faults["a state is missing"] = (seen.state[firsts] == MISSING) | (
        seen.state[firsts + 1] == MISSING
    )
    faults["the action is missing"] = seen.action[firsts] == MISSING
    kept, left_out = np.ones(len(firsts), bool), {}
    for cause, fault in faults.items():
        if (fault := fault & kept).any():
            left_out[cause] = np.sort(seen.row[firsts[fault]])
            kept &= ~fault
    if not kept.any():
        causes = "; ".join(f"{cause} in {len(rows):,}" for cause, rows in left_out.items())
        raise InputError(
            f"{history.source}: no pair of successive rows is a transition ({causes}). "
            "Check --step and the columns, or pass --visits to treat successive rows as steps."
        )
    if "the action is missing" in left_out and reading.blank_action is None:
        _log.warning("If a blank action means that nothing was done, say so with --blank-action.")
    if step is not None and off.mean() > 0.25:
        _log.warning(
            "%.0f%% of pairs are not one step (%s) apart. Choose another with --step, or treat "
            "successive rows as steps with --visits.",
            *(100 * off.mean(), step),
        )
    return Pairs(firsts[kept], step, left_out)
