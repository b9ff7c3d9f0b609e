"""The list of commands, and how their failures reach the user."""

import copy
import io
import logging
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from rrdpo import __version__
from rrdpo.cli.act import act
from rrdpo.cli.audit import audit
from rrdpo.cli.check import check
from rrdpo.cli.example import example
from rrdpo.cli.experiment import experiment
from rrdpo.cli.fit import fit
from rrdpo.cli.forget import forget
from rrdpo.cli.history import history
from rrdpo.cli.report import report
from rrdpo.cli.solve import solve
from rrdpo.cli.tune import tune
from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.common.text import listed


class _Command(TyperCommand):
    """Refuses two values for an option that takes one, where Typer would keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        collector = copy.copy(self)
        collector.params = [copy.copy(each) for each in self.params]
        single = [
            each
            for each in collector.params
            if isinstance(each, TyperOption) and not (each.multiple or each.is_flag)
        ]
        for option in single:
            option.multiple = True
        given = collector.make_parser(ctx).parse_args(list(args))[0]
        for option in single:
            if len(values := dict.fromkeys(given.get(option.name or "", ()))) > 1:
                raise InputError(
                    f"{option.opts[0]} is given more than once ({listed(values)}), and takes one "
                    "value. Keep one."
                )
        return super().parse_args(ctx, args)


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PLANNING = (example, fit, check, solve, audit, report)
for _command in (*_PLANNING, act, history, forget, experiment, tune):
    app.command(cls=_Command)(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rrdpo {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Robust plans for restless bandits with interval uncertainty."""


class _Warnings(logging.Handler):
    """Prints each once, though a command and the function that it calls may both give it."""

    def __init__(self) -> None:
        super().__init__()
        self._given: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() in self._given:
            return
        self._given.add(record.getMessage())
        # Looked up each time: a live progress bar puts its own in place.
        print(f"{record.levelname.lower()}: {record.getMessage()}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 2 for bad input, and 1 for any other known failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may be beyond the locale.
    logger, handler = logging.getLogger("rrdpo"), _Warnings()
    logger.addHandler(handler)
    try:
        app(arguments, prog_name="rrdpo")
    except RRDPOError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        logger.removeHandler(handler)
