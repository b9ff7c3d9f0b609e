"""`rrdpo check`: what a problem file says, and what is wrong with it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rrdpo.common.text import listed, printable

if TYPE_CHECKING:
    from rrdpo.problem.spaces import ArmKind

_KINDS_SHOWN = 10


def check(problem: Annotated[Path, typer.Argument(help="A problem file.")]) -> None:
    """Check a problem file, and any simulator that it names, without solving it."""
    from rrdpo.problem.checker import check_problem
    from rrdpo.problem.files import load_problem

    model = load_problem(problem)
    warnings, layout = check_problem(model), model.layout
    budgets = zip(layout.resources, layout.budget, strict=True)
    print(f"Arms: {layout.n_arms:,}. Groups: {layout.n_groups:,}.")
    print(f"Uncertain parameters: {model.dimension:,}.")
    print(f"Each round: {', '.join(f'{printable(name)} {size:.12g}' for name, size in budgets)}.")
    print(f"Horizon: {layout.horizon}. Discount: {layout.discount:g}.")
    for number, kind in enumerate(layout.kinds[:_KINDS_SHOWN]):
        own = (
            name
            for name, of in zip(layout.group_names, layout.kind_of, strict=True)
            if of == number
        )
        print(f"{listed(own, 4)}: {_describe(kind)}.")
    if layout.has_rules:
        print(f"Rules: {'; '.join(map(str, (*layout.rules, *layout.shares)))}.")
    if not model.has_law:
        print("With a simulator, the oracles and baselines that need a transition law step aside.")
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)
    print("No faults found.")


def _describe(kind: "ArmKind") -> str:
    from rrdpo.problem.spaces import Amount, BoxStates

    states, actions = kind.states, kind.actions
    seen = "a continuous state of" if isinstance(states, BoxStates) else "states"
    if isinstance(actions, Amount):
        done = f"{printable(actions.name)} from 0 to {actions.high:g}"
    else:
        done = f"actions {listed(actions.names, 6)}"
    return f"{seen} {listed(states.names, 6)}; {done}"
