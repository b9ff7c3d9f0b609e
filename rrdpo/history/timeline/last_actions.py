"""How long before the plan's first round each person last got an action that has a cool-down."""

import numpy as np
import polars as pl

from rrdpo.history.person_records import since_column
from rrdpo.history.settings import Programme
from rrdpo.history.tables import MISSING
from rrdpo.history.timeline.record_ends import end_of_history
from rrdpo.history.timeline.transitions import Transitions

# Part of a step counts as none, which errs towards a longer rest. A short month is still a month.
_STEP_TOLERANCE = 0.1


def rounds_since_actions(transitions: Transitions, programme: Programme) -> dict[str, pl.Series]:
    """For each such action, a column by person: 1 for the round before the first, null for never.

    The plan's first round is taken to follow the history's last. If that last round has states and
    no actions yet, it is the plan's first.
    """
    if not programme.cooldown:
        return {}
    history, step = transitions.history, transitions.step
    seen, people = history.before_merging, len(history.ids)
    if step is None:
        last = np.searchsorted(seen.person, seen.person, side="right") - 1
        before_end = last - np.arange(len(last))
    else:
        steps = (end_of_history(history.seen) - seen.time) / step.length
        before_end = np.floor(steps + _STEP_TOLERANCE).astype(np.int64).clip(0)
    since = before_end + (~seen.action_blank[before_end == 0]).any()
    columns = {}
    for name in programme.cooldown:
        got = seen.action == programme.actions.names.index(name)
        least = np.full(people, np.iinfo(np.int64).max)
        np.minimum.at(least, seen.person[got], since[got])
        least[least == np.iinfo(np.int64).max] = MISSING
        columns[since_column(name)] = pl.Series(least).replace(MISSING, None)
    return columns
