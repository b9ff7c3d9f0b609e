"""Which round a call of `act` is for: a past one again, or the next. Nothing here writes."""

import logging

from rrdpo.common.arrays import stream
from rrdpo.common.errors import InputError
from rrdpo.deployment.decision.control import check_past_round, settle_control
from rrdpo.deployment.decision.rounds import RoundRequest, decide_round
from rrdpo.deployment.learning.repeats import chance_explains
from rrdpo.deployment.storage.folder import DeploymentFolder
from rrdpo.deployment.storage.round_log import DecidedRound, RoundEntry, RoundLog
from rrdpo.policies.plan import Plan

_log = logging.getLogger(__name__)


def open_log(plan: Plan, folder: DeploymentFolder, seed: int | None) -> RoundLog:
    """The stored log, or a new one with its draw from the mix."""
    log = folder.read_log()
    if log is None:
        return RoundLog(plan.fingerprint, seed or 0, draw_policy(plan, seed or 0))
    check_seed(log, seed)
    return log


def draw_policy(plan: Plan, seed: int) -> int:
    # With the plan in the stream, one default seed does not favour every plan's first policy.
    return int(plan.mix.draw(1, stream(seed, "deployment", plan.fingerprint))[0])


def check_seed(log: RoundLog, seed: int | None) -> None:
    if seed not in (None, log.seed):
        raise InputError(
            f"this deployment drew its policy with seed {log.seed}, and keeps it. Leave --seed "
            "out, or start another deployment with --deployment."
        )


def check_not_handed_on(folder: DeploymentFolder, log: RoundLog) -> None:
    if log.handed_to:
        raise InputError(
            f"a later plan has taken this deployment over, in {folder.follow(log.handed_to)}. "
            "Carry on there: two sets of lists would break each other's cool-downs and limits."
        )


def round_for(
    plan: Plan, folder: DeploymentFolder, log: RoundLog, request: RoundRequest
) -> tuple[DecidedRound, bool]:
    """A past round as it was, or else the next round; and whether it is a past one."""
    asked = next((each for each in log.rounds if each.round == request.round), None)
    if asked:
        _check_same_request(log, asked, request)
        return folder.read_round(log, asked), True
    check_not_handed_on(folder, log)
    latest = log.latest
    number = (latest.round if latest else 0) + request.missed + 1
    before = folder.read_round(log, latest) if latest else None
    if before and _repeats_the_last_call(plan, log, before, request):
        _check_same_request(log, before.entry, request)
        return before, True
    if request.round not in (None, number):
        raise InputError(
            f"there is no round {request.round} to repeat, and the next round is {number}. "
            "If rounds went by without a list, say how many with --missed."
        )
    if request.roster is None:
        raise InputError(f"round {number} needs a file of states. Name it after the plan's folder.")
    if latest and not latest.delivered:
        _log.warning(
            "round %d's list was never written in full. `--round %d` gives it again.",
            *(latest.round, latest.round),
        )
    settle_control(plan, log, number, request.control)
    decided = decide_round(plan, log, before, number, request)
    if log.control:
        from rrdpo.deployment.effect.sizing import judge_size  # It loads SciPy.

        decided.entry.sizing = judge_size(plan, log, decided)
    return decided, False


def _repeats_the_last_call(
    plan: Plan, log: RoundLog, before: DecidedRound, request: RoundRequest
) -> bool:
    entry, roster = before.entry, request.roster
    if request.round is not None or roster is None or roster.digest != entry.digest:
        return False
    if not entry.delivered:
        return True
    if request.missed or not log.is_own(entry) or chance_explains(plan, before):
        return False
    _log.warning(
        "these are the same people in the same states as in round %d, which chance cannot "
        "explain, so this is that round's list again. If they really are the next round's "
        "states, add `--round %d`.",
        *(entry.round, entry.round + 1),
    )
    return True


def _check_same_request(log: RoundLog, entry: RoundEntry, request: RoundRequest) -> None:
    check_past_round(log, entry.round, request.control)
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
