"""`rrdpo act`: this round's states in, this round's list out."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rrdpo.common.errors import InputError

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
    control: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="Never serve this random share, so as to measure the effect. It is remembered.",
            rich_help_panel=_ROUNDS,
        ),
    ] = None,
    take_over: Annotated[
        Path | None,
        typer.Option(
            metavar="OLD",
            help="Carry on the rounds of an earlier plan, named by its folder or its deployment's.",
            rich_help_panel=_ROUNDS,
        ),
    ] = None,
    available: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="A column whose no means: do not contact. It is remembered.",
            rich_help_panel=_FILE,
        ),
    ] = None,
    unavailable: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="A column whose yes means: do not contact. It is remembered.",
            rich_help_panel=_FILE,
        ),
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
    from rrdpo.deployment.api import STDOUT, deploy

    programme = deploy(folder, deployment, seed=seed)
    of_a_list = (out, overwrite, budget, missed, dry_run, control is not None)
    of_a_file = (available, unavailable, last_action, sheet, encoding)
    if undo:
        if states or take_over or any(of_a_list) or any(of_a_file):
            raise InputError("--undo only takes a round back. Decide it again in a second command.")
        print(f"Round {programme.undo(number)} was taken back.", file=sys.stderr)
        return
    if take_over and not states:
        if number or any(of_a_list) or any(of_a_file):
            raise InputError(
                "--take-over gives a list only with a file of states. Name one, or give "
                "--take-over alone and these options in a second command."
            )
        print(f"This plan carries on from round {programme.take_over(take_over)}.", file=sys.stderr)
        return
    try:
        programme.act(
            states,
            budget=budget or None,
            round=number,
            missed=missed,
            dry_run=dry_run,
            control=control,
            take_over=take_over,
            available=available or (),
            unavailable=unavailable or (),
            last_action=last_action,
            sheet=sheet,
            encoding=encoding,
            out=out or STDOUT,
            overwrite=overwrite,
        )
    except InputError as error:
        if take_over:
            raise InputError(f"{error} Nothing was taken over.") from error
        raise
    print(programme.summary, file=sys.stderr)
