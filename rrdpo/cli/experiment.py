"""`rrdpo experiment`"""

from pathlib import Path
from typing import Annotated

import typer

from rrdpo.cli.options import Address, Workers
from rrdpo.common.errors import InputError


def experiment(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="An experiment file, or a folder of them.")
    ],
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="A folder or URI for the results. A rerun continues there."
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Run seeds 0 to N-1, whatever the file says."),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="For now, run only these settings. May be repeated."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the work, and neither run nor write anything.")
    ] = False,
    address: Address = None,
    workers: Workers = None,
) -> None:
    """Run a grid of problems and settings over many seeds."""
    if out is None and not dry_run:
        raise InputError("--out is missing. Name a folder for the results, or pass --dry-run.")

    from rrdpo.cli import experiment_view as view
    from rrdpo.double_oracle.unused_settings import warn_of_unused_settings
    from rrdpo.experiments.experiment_file import read_experiments, selection

    experiments = read_experiments(file, seeds)
    chosen = selection(only or [], experiments.values())
    points = [point for each in experiments.values() for point in each.points if chosen(point)]
    warn_of_unused_settings((p.problem(0), p.settings) for p in points if p.study == "regret")
    if out is None or dry_run:
        view.list_work(experiments, out, chosen)
    else:
        view.run(experiments, out, chosen, address, workers)
