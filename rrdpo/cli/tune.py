"""`rrdpo tune`"""

from pathlib import Path
from typing import Annotated

import typer

from rrdpo.cli.options import Address, Workers


def tune(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A sweep file.")],
    out: Annotated[
        str,
        typer.Option(
            metavar="DIR", help="A folder or URI for the results. A rerun continues there."
        ),
    ],
    trials: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Try this many settings, whatever the file says."),
    ] = None,
    address: Address = None,
    workers: Workers = None,
) -> None:
    """Search for the best settings of DDLPO, MA-DDLPO or the whole of RR-DPO."""
    from rrdpo.experiments.sweeps.file import read_sweep

    sweep = read_sweep(file, trials)

    from rrdpo.cli import tune_view

    tune_view.run(sweep, out, address, workers)
