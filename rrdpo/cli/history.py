"""`rrdpo history`: a deployment's rounds, written out to be fitted again."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def history(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a plan.")],
    out: Annotated[
        Path | None, typer.Option(help="A .csv, .tsv, .xlsx or .parquet file in place of stdout.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
    deployment: Annotated[
        Path | None, typer.Option(help="Where rounds are kept, if not DIR/deployment.")
    ] = None,
) -> None:
    """Write a plan's rounds so far as a history that `fit` reads."""
    from rrdpo.deployment.api import STDOUT, deploy

    programme = deploy(folder, deployment)
    programme.history(out=out or STDOUT, overwrite=overwrite)
    print(programme.summary, file=sys.stderr)
