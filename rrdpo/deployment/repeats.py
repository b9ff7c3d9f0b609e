"""Telling an old states file, handed in again, from a round in which nobody moved."""

import logging

import numpy as np

from rrdpo.deployment.evidence import Evidence
from rrdpo.deployment.interval_checks import log_chance_of_staying, problem_of
from rrdpo.deployment.roster import Roster
from rrdpo.deployment.round_log import DecidedRound, RoundLog
from rrdpo.policies.plan import Plan

_log = logging.getLogger(__name__)

# A weekly programme would see a true standstill this unlikely once in two centuries.
_IMPLAUSIBLE = np.log(1e-4)
# The chance of staying put where the intervals set no bound. About 450 such people are implausible.
_STICKY = 0.98
# A handful of arms often return to the states of some earlier round.
_TOO_MANY_TO_RECUR = 30


def chance_explains(plan: Plan, before: DecidedRound) -> bool:
    """Whether everyone could plausibly be in the same state one round after `before`."""
    roster, layout = before.advice.roster, plan.layout
    seen = roster.has_state
    problem = problem_of(plan)
    if problem is None:
        return bool(seen.sum() * np.log(_STICKY) > _IMPLAUSIBLE)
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
        _log.warning(
            "these are the same people in the same states as in round %d%s. If this is that "
            "round's file again, `--round %d` repeats its list, and --undo takes back round %d if "
            "it was recorded.",
            *(twin.round, ", so nothing is learnt from them" if surely else "", twin.round, number),
        )
    return surely
