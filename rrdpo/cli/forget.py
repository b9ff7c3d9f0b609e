"""`rrdpo forget`: remove a person from all that is stored."""

from pathlib import Path
from typing import Annotated

import typer


def forget(
    places: Annotated[
        list[Path],
        typer.Argument(
            metavar="PLACE...",
            help="Plans, deployments kept elsewhere, and problem files.",
        ),
    ],
    ids: Annotated[
        list[str], typer.Option("--id", help="A person's id, as a list gives it. May be repeated.")
    ],
) -> None:
    """Remove people from plans, their deployments and problems. It cannot be undone."""
    from rrdpo.deployment import forgetting

    print(forgetting.forget(places, ids))
