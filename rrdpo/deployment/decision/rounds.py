"""One round, from the states to the advice. Nothing here reads or writes a file."""

import logging
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from rrdpo.common.arrays import Floats, stream
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.text import quoted
from rrdpo.deployment.decision.assignment import advise
from rrdpo.deployment.decision.control import CONTROL_COLUMN, CONTROL_NOTE, control_members
from rrdpo.deployment.decision.final_states import ENDED_COLUMN, holding_final_states
from rrdpo.deployment.decision.history_ends import warn_of_fresh_start, with_history
from rrdpo.deployment.decision.leavers import gain_shares
from rrdpo.deployment.decision.rule_states import EARLIER_NOTE, RuleStanding
from rrdpo.deployment.decision.thin_rows import warn_of_guesses
from rrdpo.deployment.learning.moves import PersonMoves, look_back
from rrdpo.deployment.learning.recent_evidence import changed_groups, recent_evidence
from rrdpo.deployment.learning.repeats import is_old_file, warn_of_last_states
from rrdpo.deployment.storage.evidence import Evidence
from rrdpo.deployment.storage.holds import Holds
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.storage.record_keeping import close_round, open_round
from rrdpo.deployment.storage.roster import Roster, Standing
from rrdpo.deployment.storage.round_log import DecidedRound, RoundEntry, RoundLog
from rrdpo.deployment.tables.availability_columns import AvailabilityColumns
from rrdpo.deployment.tables.lists import warn_of_edited_actions
from rrdpo.deployment.tables.states_file import StatesFile
from rrdpo.history.person_records import PersonRecords
from rrdpo.history.tables import MISSING
from rrdpo.history.tables.ids import warn_of_changed_zeros
from rrdpo.policies.ongoing import fades, is_ongoing
from rrdpo.policies.plan import Plan
from rrdpo.policies.policy import Policy
from rrdpo.policies.simple import NoActionPolicy
from rrdpo.problem.fitted import has_person_model
from rrdpo.problem.thin_rows import RowSupport

_log = logging.getLogger(__name__)

# The record's columns that mean the same under any plan, and so pass to one that takes over.
_LASTING_COLUMNS = (CONTROL_COLUMN, ENDED_COLUMN)


@dataclass(frozen=True)
class RoundRequest:
    roster: Roster | None  # None asks for a past round's list
    file: str = ""
    round: int | None = None
    budget: Floats | None = None
    missed: int = 0
    control: float | None = None
    availability: AvailabilityColumns = field(default_factory=AvailabilityColumns)
    listed_actions: pl.DataFrame | None = None
    """See `StatesFile`."""

    def with_states(self, states: StatesFile) -> "RoundRequest":
        return replace(
            self,
            roster=states.roster,
            file=Path(states.roster.table.source).name,
            availability=states.availability,
            listed_actions=states.listed_actions,
        )


def decide_round(
    plan: Plan, log: RoundLog, before: DecidedRound | None, number: int, request: RoundRequest
) -> DecidedRound:
    """Round `number`, given the last round that had a list."""
    assert request.roster is not None
    layout, policy, given = plan.layout, plan.mix.strategies[log.policy], request.roster
    elapsed = number - log.first_round
    # An ongoing programme always has a whole horizon ahead of it.
    planned = 0 if is_ongoing(plan.document) else elapsed
    _warn_of_policy(policy, number, planned)

    # Who is here, and what the last round showed.
    record, evidence, learnt = _carried_over(log, before)
    warn_of_changed_zeros(request.file, given.ids, record.ids if before else _ids_in_history(plan))
    follows_a_list = before is not None and not request.missed
    record = open_round(record, layout, given, number, follows_a_list=follows_a_list)
    takes_over = before is not None and not log.is_own(before.entry)
    record = with_history(record, plan, log.first_round, number, takes_over=takes_over)
    roster = _roster_of(request, given, record)
    moves, changes = PersonMoves.none(), dict[str, Any]()
    if before:
        if takes_over:
            warn_of_last_states(layout, before, roster)
        learn = not (takes_over or is_old_file(plan, log, before, roster, given.digest, number))
        moves, changes = look_back(layout, before.advice, roster, learn=learn and follows_a_list)
        warn_of_edited_actions(before, request.listed_actions, request.file)
    else:
        warn_of_fresh_start(plan)
        if (roster.last_actions != MISSING).any():
            _log.warning("in a first round, last actions count only towards cool-downs.")
    personal = None
    if has_person_model(plan.document):
        from rrdpo.deployment.decision.personal_round import PersonalRound  # It loads numba.

        rounds = log.first_round, number
        personal = PersonalRound.begin(plan, learnt, record, roster, moves, rounds)
    moves = moves.take(moves.groups == roster.groups[moves.who])
    shown = None  # the evidence that the policy goes by, where moves can be counted
    if layout.finite_states and layout.finite_actions:
        counted = personal.evidence if personal else moves.rows
        evidence, changes["moves_seen"] = evidence.adding(layout, counted), len(counted)
        shown = evidence
        if fades(policy):
            shown = recent_evidence(layout.observed, learnt, counted, number)
    else:
        learnt["memory"] = moves.shown_to(policy, learnt.get("memory"))

    # Who may be served, and who is.
    rules = RuleStanding.of(layout, record, roster, number)
    holds = Holds.of(roster).adding(rules.unrepresented, EARLIER_NOTE)
    support = RowSupport.of_document(plan.document)
    holds, record = holding_final_states(holds, support, roster, record)
    control, record = control_members(log, record, number)
    budget = layout.budget if request.budget is None else request.budget
    placement = None
    if personal:
        offered = layout.permitted[roster.groups, rules.states] & holds.free[:, None]
        placement = personal.place(plan, roster, offered, control, budget, planned)
        roster = replace(roster, groups=placement.groups)
        record, learnt = personal.remembered(record, learnt)
        shown = shown and placement.steadied(shown, changed_groups(layout, learnt))
    holds = holds.adding(control, CONTROL_NOTE)  # Last, so that any other reason is noted.
    advice = advise(
        policy,
        roster,
        holds,
        states=rules.states,
        elapsed=elapsed,
        budget=budget,
        memory=shown.memory_for(policy) if shown else learnt["memory"],
        rng=stream(log.seed, "round", number),
        ranking=placement.ranking if placement else None,
        shares=gain_shares(plan, roster, planned),
    )
    if layout.rules:
        advice = rules.noted_in(advice, layout)
    if placement:
        advice = advice.with_columns(**placement.columns)
    warn_of_guesses(support, advice)

    entry = RoundEntry(
        round=number,
        time=datetime.now(UTC).isoformat(timespec="seconds"),
        file=request.file,
        digest=given.digest,
        budget=dict(zip(layout.resources, budget.tolist(), strict=True)),
        spent=dict(zip(layout.resources, advice.spent(layout).tolist(), strict=True)),
        people=len(roster),
        contacted=int(advice.contacted(layout).sum()),
        unavailable=int((roster.standing == Standing.UNAVAILABLE).sum()),
        left_out=len(given) - len(roster),
        control=int(control.sum()),
        delivered=False,
        **changes,
    )
    record = close_round(record, layout, advice, number)
    return DecidedRound(entry, layout, advice, record, evidence, learnt)


def _carried_over(
    log: RoundLog, before: DecidedRound | None
) -> tuple[PeopleRecord, Evidence, Record]:
    """A plan that takes over inherits the people, and nothing that the earlier one learnt."""
    if before is None:
        return PeopleRecord(), Evidence(), {}
    if log.is_own(before.entry):
        return before.record, before.evidence, dict(before.learnt)
    return before.record.keeping_columns(_LASTING_COLUMNS), Evidence(), {}


def _ids_in_history(plan: Plan) -> pl.Series:
    """Of those whose past the plan knows."""
    people = PersonRecords.if_kept(plan.document)
    return people.frame["id"] if people else pl.Series(dtype=pl.String)


def _roster_of(request: RoundRequest, given: Roster, record: PeopleRecord) -> Roster:
    roster = given.take(given.groups != MISSING)
    if not len(roster):
        raise InputError(f"nobody in {request.file} is in a group of the plan. Check the file.")
    were = record.people["unavailable"].head(len(roster)).to_numpy()
    freed = were & roster.available
    if request.availability.lacks_one:
        if freed.any():
            _log.warning(
                "%d of these people, such as %s, were unavailable when last listed, and stay so. "
                "To change that, add the column that said so to %s.",
                *(freed.sum(), quoted(roster.ids[int(freed.argmax())]), request.file),
            )
        return replace(roster, standing=np.where(were, Standing.UNAVAILABLE, roster.standing))
    if not request.availability.answered and freed.any():
        _log.warning(
            "%d of these people, such as %s, were unavailable when last listed. Nothing in %s "
            "says so now, so they may be contacted. If that is wrong, --undo this round and give "
            "them a yes in a column `unavailable`.",
            *(freed.sum(), quoted(roster.ids[int(freed.argmax())]), request.file),
        )
    return roster


def _warn_of_policy(policy: Policy, number: int, elapsed: int) -> None:
    if elapsed >= policy.layout.horizon:
        _log.warning(
            "round %d is past the plan's horizon of %d. The plan still acts within the budget, "
            "but its regret figures do not cover this round.",
            *(number, policy.layout.horizon),
        )
    if isinstance(policy, NoActionPolicy):
        _log.warning(
            "this deployment drew the plan's policy of doing nothing, so no list will spend any "
            "budget. The plan holds that policy where acting may do harm or gain nothing. "
            "`rrdpo report` shows where more data would help."
        )
