"""What a round adds to the record of people, before and after its decision."""

import numpy as np

from rrdpo.deployment.storage.advice import Advice
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.storage.roster import Roster, Standing
from rrdpo.history.tables import MISSING
from rrdpo.problem.layout import Layout


def open_round(
    record: PeopleRecord, layout: Layout, roster: Roster, number: int, *, follows_a_list: bool
) -> PeopleRecord:
    """With the roster's people first, and with what staff say they did in the round before.

    Their word replaces the advice of that round's list. Where it had no list, their word adds to
    what is known, and the last list counts as followed. People with no group are no part of the
    round, but their opt-outs, and what was done for them, are recorded too.
    """
    placed = roster.groups != MISSING
    record = record.listing(roster.ids.filter(placed), number, roster.ids.filter(~placed))
    away = roster.standing[~placed] == Standing.UNAVAILABLE
    record = record.with_unavailable(record.listed + np.flatnonzero(away))
    if not layout.finite_actions:
        return record
    order = np.argsort(~placed, kind="stable")
    groups, reported = roster.groups[order].clip(min=0), roster.last_actions[order]
    who = np.flatnonzero(reported != MISSING)
    if follows_a_list:
        record = record.without_actions(number - 1, who)
    return record.with_actions(layout, number - 1, who, groups[who], reported[who])


def close_round(record: PeopleRecord, layout: Layout, advice: Advice, number: int) -> PeopleRecord:
    """With the round's groups and advice."""
    roster = advice.roster
    record = record.with_roster(layout, roster)
    if not layout.finite_actions:
        return record
    everyone = np.arange(len(roster))
    return record.with_actions(layout, number, everyone, roster.groups, advice.actions)
