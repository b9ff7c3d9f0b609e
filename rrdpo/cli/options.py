"""Options that several commands share."""

from typing import Annotated

import typer

Address = Annotated[
    str | None,
    typer.Option(
        metavar="RAY",
        help="A Ray cluster: HOST:PORT, ray://HOST:PORT or auto. Without it, or RAY_ADDRESS, "
        "a private Ray runs on this machine.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=0,
        metavar="N",
        help="Processes of the private Ray. By default, one a core. "
        "With 0, all work is done in this process.",
    ),
]
