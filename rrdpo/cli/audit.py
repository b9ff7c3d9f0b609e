"""`rrdpo audit`"""

import sys
from itertools import count
from typing import Annotated

import typer

from rrdpo.cli.options import Address, Workers


def audit(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A plan's folder or URI.")],
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Repeat an attack. By default it is new.")
    ] = None,
    allow_import: Annotated[
        bool,
        typer.Option(
            "--allow-import", help="Run the simulator that the plan names, if you trust it."
        ),
    ] = False,
    address: Address = None,
    workers: Workers = None,
) -> None:
    """Attack a saved plan and the baselines afresh. The plan's own files stay as they are."""
    from rrdpo.cli.display import progress_display
    from rrdpo.cli.summary_view import print_summary
    from rrdpo.common.store import Store
    from rrdpo.policies.plan_store import read_plan
    from rrdpo.problem.files import build_problem

    store = Store(folder)
    plan = read_plan(store)
    problem = build_problem(plan.document, allow_import=allow_import)

    from rrdpo.api import solving
    from rrdpo.report.plan_page import render_plan_page

    seed = solving.fresh_seed() if seed is None else seed
    with progress_display(f"Auditing {store} with seed {seed}"):
        audited = solving.audit(plan, problem, seed, address=address, workers=workers)
    try:
        taken = store.names("audits")
        number = next(number for number in count(1) if f"{number}.json" not in taken)
        store.write_record(f"audits/{number}.json", dict(audited.summary))
        page = render_plan_page(audited, title=f"Audit {number}")
        store.write(f"audits/{number}.html", page.encode())
    finally:  # The figures are shown even if the folder is read-only.
        print_summary(audited.summary, audited.document)
        if (earlier := plan.summary.get("worst_case_regret", {}).get("plan")) is not None:
            print(f"\nThe audit in summary.json gave the plan a worst case of {earlier:,.4g}.")
        sys.stdout.flush()
    print(f"\nThis audit is in {store.place(f'audits/{number}')}.json and .html.", file=sys.stderr)
