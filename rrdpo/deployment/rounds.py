"""Which round a request is for, and what that round advises. Nothing here writes."""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from rrdpo.common.arrays import Floats, stream
from rrdpo.common.errors import InputError
from rrdpo.deployment.advice import Advice, advise
from rrdpo.deployment.evidence import Evidence
from rrdpo.deployment.roster import Roster, Standing
from rrdpo.deployment.round_log import DeploymentFolder, RoundEntry, RoundLog
from rrdpo.history.tables import MISSING
from rrdpo.policies.plan import Plan
from rrdpo.policies.simple import NoActionPolicy
from rrdpo.problem.layout import Layout

_log = logging.getLogger(__name__)

# Among this many people, a round in which nobody moves is an old file rather than evidence.
_TOO_MANY_TO_STAND_STILL = 500
# A handful of arms often return to the states of some earlier round.
_TOO_MANY_TO_RECUR = 30


@dataclass(frozen=True)
class RoundRequest:
    roster: Roster | None  # None asks for a past round's list
    file: str = ""
    round: int | None = None
    budget: Floats | None = None
    missed: int = 0


@dataclass(frozen=True)
class DecidedRound:
    entry: RoundEntry
    advice: Advice
    evidence: Evidence
    repeated: bool


def open_log(plan: Plan, folder: DeploymentFolder, seed: int | None) -> RoundLog:
    """The stored log, or a new one with its draw from the mix."""
    log = folder.read_log()
    if log is None:
        # With the plan in the stream, one default seed does not favour every plan's first policy.
        drawn = plan.mix.draw(1, stream(seed or 0, "deployment", folder.fingerprint))
        return RoundLog(folder.fingerprint, seed or 0, int(drawn[0]))
    if seed not in (None, log.seed):
        raise InputError(
            f"this deployment drew its policy with seed {log.seed}, and keeps it. Leave --seed "
            "out, or start another deployment with --deployment."
        )
    return log


def round_for(
    plan: Plan, folder: DeploymentFolder, log: RoundLog, request: RoundRequest
) -> DecidedRound:
    """A past round as it was, or else the next round."""
    roster, latest = request.roster, log.latest
    asked = next((each for each in log.rounds if each.round == request.round), None)
    cut_short = latest is not None and not latest.delivered
    if latest and cut_short and request.round is None and roster is not None:
        asked = latest if roster.digest == latest.digest else None
    if asked:
        _check_same_request(asked, request)
        return DecidedRound(asked, *folder.read_round(asked), repeated=True)

    number = (latest.round if latest else 0) + request.missed + 1
    if request.round not in (None, number):
        raise InputError(
            f"there is no round {request.round} to repeat, and the next round is {number}. "
            "If rounds went by without a list, say how many with --missed."
        )
    if roster is None:
        raise InputError(f"round {number} needs a file of states. Name it after the plan's folder.")
    if latest and cut_short:
        _log.warning(
            "round %d's list was never written in full. `--round %d` gives it again.",
            *(latest.round, latest.round),
        )
    return _decide(plan, folder, log, number, roster, request)


def _check_same_request(entry: RoundEntry, request: RoundRequest) -> None:
    if request.roster is not None and request.roster.digest != entry.digest:
        cause = f"other states than those in {request.file}"
    elif request.budget is not None and request.budget.tolist() != list(entry.budget.values()):
        cause = "another budget"
    else:
        return
    raise InputError(
        f"round {entry.round} was decided with {cause}. To see its list again, give "
        f"`--round {entry.round}` alone. To decide it afresh, first take it back with --undo."
    )


def _decide(
    plan: Plan,
    folder: DeploymentFolder,
    log: RoundLog,
    number: int,
    roster: Roster,
    request: RoundRequest,
) -> DecidedRound:
    layout, policy = plan.layout, plan.mix.strategies[log.policy]
    evidence, changes = Evidence(), dict[str, int]()
    if log.latest:
        before, evidence = folder.read_round(log.latest)
        learn = not _is_old_file(log, before.roster, roster, number) and not request.missed
        evidence, changes = _look_back(layout, before, evidence, roster, learn)
    elif (roster.last_actions != MISSING).any():
        _log.warning("last actions are not used in a first round: there are no earlier states.")
    if number > layout.horizon:
        _log.warning(
            "round %d is past the plan's horizon of %d. The plan still acts within the budget, "
            "but its regret figures do not cover this round.",
            *(number, layout.horizon),
        )
    if isinstance(policy, NoActionPolicy):
        _log.warning(
            "this deployment drew the plan's rule of doing nothing, so no list will spend any "
            "budget. The plan holds that rule where acting may do harm or gain nothing. "
            "`rrdpo report` shows where more data would help."
        )
    budget = layout.budget if request.budget is None else request.budget
    rng = stream(log.seed, "round", number)
    advice = advise(policy, roster, number - 1, budget, evidence.memory_for(policy), rng)
    entry = RoundEntry(
        round=number,
        time=datetime.now(UTC).isoformat(timespec="seconds"),
        file=request.file,
        digest=roster.digest,
        budget=dict(zip(layout.resources, budget.tolist(), strict=True)),
        spent=dict(zip(layout.resources, advice.spent(layout).tolist(), strict=True)),
        people=len(roster),
        contacted=int(advice.contacted(layout).sum()),
        unavailable=int((~roster.available).sum()),
        delivered=False,
        **changes,
    )
    return DecidedRound(entry, advice, evidence, repeated=False)


def _is_old_file(log: RoundLog, before: Roster, roster: Roster, number: int) -> bool:
    """Whether these states are surely an earlier round's file. Warns if they may be."""
    if roster.same_states_as(before):
        twin = log.latest
    elif len(roster) >= _TOO_MANY_TO_RECUR:
        twin = next((entry for entry in log.rounds if entry.digest == roster.digest), None)
    else:
        twin = None
    surely = twin is not None and len(roster) >= _TOO_MANY_TO_STAND_STILL
    if twin:
        _log.warning(
            "these are the same people in the same states as in round %d%s. If this is that "
            "round's file again, `--round %d` repeats its list, and --undo takes back round %d if "
            "it was recorded.",
            *(twin.round, ", so nothing is learnt from them" if surely else "", twin.round, number),
        )
    return surely


def _look_back(
    layout: Layout, before: Advice, evidence: Evidence, roster: Roster, learn: bool
) -> tuple[Evidence, dict[str, int]]:
    """The evidence with the moves since the previous round, and the log's counts of changes."""
    positions = roster.positions_in(before.roster)
    now = np.flatnonzero(positions >= 0)
    then = positions[now]
    changes = {"joined": len(roster) - len(now), "left": len(before.roster) - len(now)}
    if min(changes.values()) > len(now):
        _log.warning(
            "most ids are not those of the last round, so little is learnt. If a spreadsheet "
            "changed them (007 to 7), save them as text. --undo takes back a recorded round."
        )
    if not (learn and layout.finite_states and layout.finite_actions):
        return evidence, changes

    advised, reported = before.actions[then], roster.last_actions[now]
    done = np.where(reported == MISSING, advised, reported)
    groups = roster.groups[now]
    seen = (
        (groups == before.roster.groups[then])
        & (roster.standing[now] != Standing.STATE_MISSING)
        & (before.roster.standing[then] != Standing.STATE_MISSING)
    )
    moves = np.stack([groups, before.roster.states[then], done, roster.states[now]], axis=1)[seen]
    changes |= {"not_as_advised": int((done != advised).sum()), "moves_seen": len(moves)}
    return evidence.adding(layout, moves), changes
