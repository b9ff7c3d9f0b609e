"""Telling an old states file, handed in again, from a round in which nobody moved."""

import logging

import numpy as np

from rrdpo.common.arrays import Ints
from rrdpo.deployment.learning.interval_checks import log_chance_of_staying
from rrdpo.deployment.plan_facts import problem_of
from rrdpo.deployment.storage.evidence import Evidence
from rrdpo.deployment.storage.names import state_names
from rrdpo.deployment.storage.roster import Roster
from rrdpo.deployment.storage.round_log import DecidedRound, RoundLog
from rrdpo.history.tables import MISSING
from rrdpo.policies.plan import Plan
from rrdpo.problem.layout import Layout

_log = logging.getLogger(__name__)

# A weekly programme would see a true standstill this unlikely once in two centuries.
_IMPLAUSIBLE = np.log(1e-4)
# The chance of staying put where the intervals set no bound. About 450 such people are implausible.
_STICKY = 0.98
# A handful of arms often return to the states of some earlier round.
_TOO_MANY_TO_RECUR = 30
_AFRESH = " Then --undo again, and give this file."


def chance_explains(plan: Plan, before: DecidedRound, who: Ints | None = None) -> bool:
    """Whether everyone could plausibly be in the same state one round after `before`.

    `who` narrows that to some positions in its roster.
    """
    roster, layout = before.advice.roster, plan.layout
    seen = np.flatnonzero(roster.has_state) if who is None else who
    problem = problem_of(plan)
    if problem is None:
        return bool(len(seen) * np.log(_STICKY) > _IMPLAUSIBLE)
    stays = np.stack([roster.groups, roster.states, before.advice.actions, roster.states], axis=1)
    evidence = Evidence().adding(layout, stays[seen])
    return log_chance_of_staying(problem, evidence, _STICKY) > _IMPLAUSIBLE


def is_old_file(
    plan: Plan, log: RoundLog, before: DecidedRound, roster: Roster, digest: str, number: int
) -> bool:
    """Whether these states are surely an earlier round's file. Warns if they may be."""
    twin, surely = None, False
    if roster.same_states_as(before.advice.roster):
        twin = before.entry
    elif len(roster) >= _TOO_MANY_TO_RECUR:
        twin = next((entry for entry in log.rounds if entry.digest == digest), None)
    if twin:
        surely = not chance_explains(plan, before)
        if twin.digest == digest:
            doubt, afresh = f"again, `--round {twin.round}` repeats its list, and", ""
        else:
            doubt, afresh = "corrected,", _AFRESH
        _log.warning(
            "these are the same people in the same states as in round %d%s. If this is that "
            "round's file %s --undo takes back round %d if it was recorded.%s",
            *(twin.round, ", so nothing is learnt from them" * surely, doubt, number, afresh),
        )
    elif surely := _nobody_moved(plan, before, roster):
        _log.warning(
            "everyone who was in round %d is in the same state, which chance cannot explain, so "
            "nothing is learnt from them. If this is that round's file with some rows corrected, "
            "--undo takes back round %d if it was recorded.%s",
            *(before.entry.round, number, _AFRESH),
        )
    return surely


def warn_of_last_states(layout: Layout, before: DecidedRound, roster: Roster) -> None:
    """If a plan that takes over is given the last round's file. It numbers states its own way."""
    earlier = before.advice.roster
    if len(roster) < _TOO_MANY_TO_RECUR or not (
        layout.finite_states and before.layout.finite_states
    ):
        return
    now = state_names(layout, roster.groups, roster.states)
    then = state_names(before.layout, earlier.groups, earlier.states)
    if roster.ids.equals(earlier.ids) and now.equals(then):
        _log.warning(
            "these are the same people in the same states as in round %d, and they begin a new "
            "round. If this is that round's file again, --undo takes the new round back if it was "
            "recorded.",
            before.entry.round,
        )


def _nobody_moved(plan: Plan, before: DecidedRound, roster: Roster) -> bool:
    """Among those with a state in both rounds, and beyond chance."""
    earlier = before.advice.roster
    then = roster.positions_in(earlier)
    both = (then != MISSING) & roster.has_state & earlier.has_state[then]
    same = np.array_equal(roster.states[both], earlier.states[then[both]])
    return bool(both.any() and same and not chance_explains(plan, before, then[both]))
