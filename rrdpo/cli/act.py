"""`rrdpo act`: this round's states in, this round's list out."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rrdpo.common.errors import InputError
from rrdpo.common.text import listed, printable

if TYPE_CHECKING:
    from rrdpo.deployment.round_log import RoundEntry

_ROUNDS, _FILE = "Rounds", "The states file"


def act(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a plan.")],
    states: Annotated[
        Path | None, typer.Argument(help="A table of everyone's id and present state.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A .csv, .tsv, .xlsx or .parquet file in place of stdout.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
    budget: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]AMOUNT", help="This round's budget, if not the plan's."),
    ] = None,
    deployment: Annotated[
        Path | None,
        typer.Option(help="Where rounds are kept, if not DIR/deployment.", rich_help_panel=_ROUNDS),
    ] = None,
    number: Annotated[
        int | None,
        typer.Option(
            "--round",
            min=1,
            help="The round, from 1. A past round gives the same list again.",
            rich_help_panel=_ROUNDS,
        ),
    ] = None,
    missed: Annotated[
        int,
        typer.Option(min=0, help="Rounds that went by without a list.", rich_help_panel=_ROUNDS),
    ] = 0,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Give the list, and record nothing.", rich_help_panel=_ROUNDS
        ),
    ] = False,
    undo: Annotated[
        bool, typer.Option("--undo", help="Take back the latest round.", rich_help_panel=_ROUNDS)
    ] = False,
    seed: Annotated[
        int | None,
        typer.Option(min=0, help="For a new deployment's lotteries.", rich_help_panel=_ROUNDS),
    ] = None,
    last_action: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="What staff really did last round, if not in a column last_action.",
            rich_help_panel=_FILE,
        ),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(help="The sheet of a workbook.", rich_help_panel=_FILE)
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Its encoding, such as cp1250.", rich_help_panel=_FILE)
    ] = None,
) -> None:
    """Give this round's list: everyone's action, with those to contact first."""
    from rrdpo.deployment.acting import issue_list, undo_round
    from rrdpo.deployment.budgets import parse_budget
    from rrdpo.deployment.destination import Destination
    from rrdpo.deployment.round_log import DeploymentFolder
    from rrdpo.deployment.rounds import RoundRequest
    from rrdpo.deployment.states_file import read_states
    from rrdpo.policies.plan import load_plan

    plan = load_plan(folder)
    stored = DeploymentFolder(folder, deployment)
    if undo:
        if states or out or budget or missed or dry_run:
            raise InputError("--undo only takes a round back. Decide it again in a second command.")
        print(f"Round {undo_round(stored, number).round} was taken back.", file=sys.stderr)
        return
    amounts = parse_budget(plan.layout, budget) if budget else None
    roster, columns = None, list[str]()
    if states:
        roster, columns = read_states(
            plan, states, last_action=last_action, encoding=encoding, sheet=sheet
        )
        if out and out.exists() and out.samefile(states):
            raise InputError(f"--out would replace the states in {states}. Choose another name.")
    request = RoundRequest(roster, states.name if states else "", number, amounts, missed)
    decided = issue_list(
        plan, stored, request, Destination(out, overwrite), seed=seed, dry_run=dry_run
    )
    status = ", as decided before" if decided.repeated else ", not recorded" if dry_run else ""
    print(_describe(decided.entry, status, columns, plan.layout.n_arms), file=sys.stderr)


def _describe(entry: "RoundEntry", status: str, columns: list[str], planned: int) -> str:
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
    return " ".join(lines)
