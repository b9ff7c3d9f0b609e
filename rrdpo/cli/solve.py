"""`rrdpo solve`"""

import logging
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from rrdpo.cli.options import Address, Workers


def solve(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A problem file.")],
    out: Annotated[
        str,
        typer.Option(metavar="DIR", help="A folder or URI for the plan. A rerun continues there."),
    ],
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The same seed gives the same plan.")
    ] = 0,
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="default (the best plan), neural (neural oracles only) or paper (its protocol).",
        ),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Settings that replace the preset's.")
    ] = None,
    no_learning: Annotated[
        bool,
        typer.Option("--no-learning", help="Use only policies that do not learn while they run."),
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Say which evaluators and how much work were chosen.")
    ] = False,
    address: Address = None,
    workers: Workers = None,
) -> None:
    """Find a plan of least worst-case regret, audit it, and write its report."""
    from rrdpo.common.yaml_reader import read_yaml
    from rrdpo.problem.checker import check_problem
    from rrdpo.problem.files import load_problem
    from rrdpo.settings.solve import read_settings, resolve_settings

    loaded = load_problem(problem)
    settings: dict[str, Any] = {}
    resolved = resolve_settings(preset or "default")
    if config:
        from rrdpo.oracles.own_code import with_own_code

        settings, resolved = read_settings(read_yaml(config), preset)
        with_own_code(resolved, config.parent)  # Imports the modules that are beside the file.
    if no_learning:
        settings["learning"] = False
    for warning in check_problem(loaded):
        logging.getLogger(__name__).warning("%s", warning)

    from rrdpo.api.workers import started_early
    from rrdpo.cli.display import progress_display, resumable

    with (
        resumable(),
        progress_display(f"Solving {problem}") as show,
        started_early(loaded, resolved, address, workers),
    ):
        from rrdpo.api import solving
        from rrdpo.cli.summary_view import print_compute, print_summary
        from rrdpo.common.store import Store
        from rrdpo.double_oracle.state import Progress
        from rrdpo.policies.plan_store import REPORT_FILE
        from rrdpo.report.plan_page import render_plan_page

        def on_progress(now: Progress) -> None:
            regret = "" if now.table_regret is None else f", table regret {now.table_regret:.4g}"
            # The first step works out how many steps there can be.
            show(now.stage + regret, now.done, now.total if now.done else None)

        plan = solving.solve(
            loaded,
            seed,
            preset=preset,
            settings=settings,
            out=out,
            address=address,
            workers=workers,
            on_progress=on_progress,
        )
    store = Store(out)
    if REPORT_FILE not in store.names():
        store.write(REPORT_FILE, render_plan_page(plan, title=problem.stem).encode())
    if verbose:
        print_compute(plan.summary)
    print_summary(plan.summary, plan.document)
    sys.stdout.flush()
    print(f"\nThe plan is in {store}. Read {store.place(REPORT_FILE)}.", file=sys.stderr)
