"""Keeping people in a final state off a list, and those whom a file has just brought back."""

import logging

import numpy as np

from rrdpo.deployment.storage.holds import Holds
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.storage.roster import Roster
from rrdpo.problem.thin_rows import RowSupport

ENDED_COLUMN = "final state"
"""In the record of people: whether the last state that was given for someone is final."""
_FINAL_NOTE, _RETURNED_NOTE = "final state", "was in a final state"

_log = logging.getLogger(__name__)


def holding_final_states(
    holds: Holds, support: RowSupport | None, roster: Roster, record: PeopleRecord
) -> tuple[Holds, PeopleRecord]:
    """With those people held back, and with this round's final states recorded.

    A stale register can bring back the dead, but a death can also be a slip. So whoever comes back
    waits one round, in which the planner can check.
    """
    if support is None or not support.final.any():
        return holds, record
    now = roster.has_state & support.final[roster.groups, roster.states]
    before = record.column(ENDED_COLUMN, False)
    if (returned := before & roster.has_state & ~now).any():
        _log.warning(
            "%s, %s: these people were last in a final state, and now are not. They get no paid "
            "action this round. Check them: if the next file has them so too, they may be "
            "contacted.",
            *(roster.table.source, roster.table.place(returned)),
        )
    holds = holds.adding(now, _FINAL_NOTE).adding(returned, _RETURNED_NOTE)
    return holds, record.with_column(ENDED_COLUMN, np.where(roster.has_state, now, before))
