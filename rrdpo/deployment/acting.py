"""One call of `rrdpo act`: decide, record, and only then hand over the list."""

import logging

from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.deployment import lists
from rrdpo.deployment.destination import Destination
from rrdpo.deployment.round_log import DeploymentFolder, RoundEntry, RoundLog
from rrdpo.deployment.rounds import DecidedRound, RoundRequest, open_log, round_for
from rrdpo.deployment.status import DeploymentStatus
from rrdpo.policies.plan import Plan

_log = logging.getLogger(__name__)

_MOST_WARNINGS = 3  # more would push the round's own line off the screen


def issue_list(
    plan: Plan,
    folder: DeploymentFolder,
    request: RoundRequest,
    destination: Destination,
    *,
    seed: int | None = None,
    dry_run: bool = False,
) -> DecidedRound:
    """A round is recorded before its list goes out, and marked as delivered afterwards.

    So no list is ever seen that the deployment does not know of, and a call that dies in between
    can simply be made again.
    """
    with folder.locked():
        log = open_log(plan, folder, seed)
        decided = round_for(plan, folder, log, request)
        content = lists.encode(lists.list_table(plan.layout, decided.advice), destination.suffix)
        destination.check(content)
        if dry_run:
            destination.write(content)
            return decided
        if not decided.repeated:
            folder.add_round(log, decided.entry, decided.advice, decided.evidence)
        try:
            destination.write(content)
        except RRDPOError as error:
            number = decided.entry.round
            raise RRDPOError(
                f"{error} Round {number} is kept: `--round {number}` gives its list again."
            ) from error
        if not decided.entry.delivered:
            decided.entry.delivered = True
            folder.write_log(log)
    _warn_of_contradictions(plan, log, decided)
    return decided


def undo_round(folder: DeploymentFolder, number: int | None = None) -> RoundEntry:
    """Take back the latest round, with what was learnt from its states. The draw is kept."""
    with folder.locked():
        log = folder.read_log()
        if log is None or log.latest is None:
            raise InputError(f"there is no round to take back in {folder.path}.")
        if number not in (None, log.latest.round):
            raise InputError(f"only the latest round can be taken back: round {log.latest.round}.")
        return folder.withdraw_round(log)


def _warn_of_contradictions(plan: Plan, log: RoundLog, decided: DecidedRound) -> None:
    found = DeploymentStatus.of(plan, log, decided.evidence).contradictions
    if found:
        lines = [f"  {check}" for check in found[:_MOST_WARNINGS]]
        if len(found) > len(lines):
            lines.append(f"  and {len(found) - len(lines):,} more, which `rrdpo report` shows")
        _log.warning(
            "the evidence contradicts the plan's intervals, so its regret figures may not hold.\n"
            "%s\nCheck the states and what staff really did. If they are right, make a new plan.",
            "\n".join(lines),
        )
