"""One call of `rrdpo act`: decide, record, and only then hand over the list."""

import logging
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.common.text import listed, printable, quoted
from rrdpo.deployment.decision.rounds import RoundRequest
from rrdpo.deployment.requests import check_not_handed_on, round_for
from rrdpo.deployment.status import DeploymentStatus
from rrdpo.deployment.storage.folder import DeploymentFolder
from rrdpo.deployment.storage.round_log import DecidedRound, RoundEntry, RoundLog
from rrdpo.deployment.tables import lists
from rrdpo.deployment.tables.availability_columns import expected_columns
from rrdpo.deployment.tables.destination import Destination
from rrdpo.deployment.take_over import opened
from rrdpo.policies.plan import Plan

_log = logging.getLogger(__name__)

_MOST_WARNINGS = 3  # more would push the round's own line off the screen


def issue_list(
    plan: Plan,
    folder: DeploymentFolder,
    request: RoundRequest,
    destination: Destination | None,
    *,
    seed: int | None = None,
    dry_run: bool = False,
    take_over: Path | None = None,
) -> tuple[pl.DataFrame, RoundEntry, bool]:
    """A round's list, its entry in the log, and whether it was decided before.

    A round is recorded before its list goes out, and marked as delivered afterwards. So no list is
    ever seen that the deployment does not know of, and a call that dies in between can simply be
    made again.
    """
    with opened(plan, folder, seed, take_over) as deployment:
        log = deployment.log
        decided, repeated = round_for(plan, deployment.rounds, log, request)
        entry, table = decided.entry, lists.list_table(decided.layout, decided.advice)
        content = b""
        if destination:
            content = lists.encode(table, destination.suffix)
            destination.check(content)
        if not dry_run:
            deployment.complete()
        if not (repeated or dry_run):
            log.remember_availability(request.availability.to_remember, entry)
            folder.add_round(log, decided)
        elif not dry_run:
            _remember_new_columns(folder, log, request)
        try:
            if destination:
                destination.write(content)
        except RRDPOError as error:
            if dry_run:
                raise
            raise RRDPOError(
                f"{error} Round {entry.round} is kept: "
                f"`--round {entry.round}` gives its list again."
            ) from error
        if not (entry.delivered or dry_run):
            entry.delivered = True
            folder.write_log(log)
    if not dry_run:
        _warn_of_contradictions(plan, log, decided)
    return table, entry, repeated


def _remember_new_columns(folder: DeploymentFolder, log: RoundLog, request: RoundRequest) -> None:
    """A column that is first named for a repeated round holds for the later ones too."""
    known = log.named_availability
    if (more := request.availability.to_remember.without(known.columns)).columns:
        log.remember_availability(known | more, log.rounds[-1])
        folder.write_log(log)


def undo_round(folder: DeploymentFolder, number: int | None = None) -> RoundEntry:
    """Take back the latest round, with what was learnt from its states. The draw is kept."""
    with folder.locked():
        log = folder.read_log()
        if log is None or log.latest is None:
            raise InputError(f"there is no round to take back in {folder.path}.")
        check_not_handed_on(folder, log)
        if number not in (None, log.latest.round):
            raise InputError(f"only the latest round can be taken back: round {log.latest.round}.")
        if not log.is_own(log.latest):
            raise InputError(
                f"round {log.latest.round} was decided by an earlier plan, so this one cannot take "
                "it back. Say what staff really did in the next round's column last_action."
            )
        named, entry = log.named_availability, folder.withdraw_round(log)
    kept = expected_columns(folder.plan, log) if folder.plan else log.named_availability
    if dropped := named.without(kept.columns).columns:
        _log.warning(
            "column %s was named for that round, and is no longer remembered. If it still says "
            "who is available, name it again.",
            listed(map(quoted, dropped)),
        )
    return entry


def describe_round(entry: RoundEntry, status: str, columns: Sequence[str], planned: int) -> str:
    """One line on a round. `status` follows its number."""
    spending = " and ".join(
        f"{entry.spent[name]:,.10g} of {amount:,.10g}"
        + (f" {printable(name)}" if len(entry.budget) > 1 else "")
        for name, amount in entry.budget.items()
    )
    lines = [
        f"Round {entry.round}{status}: act on {entry.contacted:,} of {entry.people:,}, "
        f"spending {spending}."
    ]
    counts = {
        "unavailable": entry.unavailable,
        "in the control group": entry.control,
        "left out for want of a group": entry.left_out,
        "joined": entry.joined,
        "left": entry.left,
        "not treated as advised last round": entry.not_as_advised,
    }
    if changes := [f"{count:,} {what}" for what, count in counts.items() if count]:
        lines.append(", ".join(changes) + ".")
    if entry.people != planned:
        lines.append(f"The plan was made for {planned:,}.")
    if columns:
        lines.append(f"Columns read: {listed(columns)}.")
    return " ".join(lines) + (f"\n{entry.sizing}" if entry.sizing else "")


def _warn_of_contradictions(plan: Plan, log: RoundLog, decided: DecidedRound) -> None:
    found = DeploymentStatus.of(plan, log, decided).contradictions
    if found:
        lines = [f"  {check}" for check in found[:_MOST_WARNINGS]]
        if len(found) > len(lines):
            lines.append(f"  and {len(found) - len(lines):,} more, which `rrdpo report` shows")
        _log.warning(
            "the evidence contradicts the plan's intervals, so its regret figures may not hold.\n"
            "%s\nCheck the states and what staff really did. If they are right, make a new plan.",
            "\n".join(lines),
        )
