"""`rrdpo fit`: a history in, a problem file out."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from rrdpo.common.errors import InputError
from rrdpo.common.text import fold, quoted

if TYPE_CHECKING:
    from rrdpo.history.settings import Programme

_COLUMNS, _PROGRAMME, _READING = "Columns", "The programme", "Reading the history"
_CONFOUNDING = (
    "Note: unless actions were given at random, this history may be confounded. People who got an "
    "action may differ from those who did not, and the intervals do not allow for that."
)


def _option(panel: str, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def fit(
    history: Annotated[
        Path, typer.Argument(help="A CSV, TSV, Excel or Parquet file: a row per person and time.")
    ],
    out: Annotated[Path, typer.Option(metavar="PROBLEM", help="The problem file to write.")],
    reward: Annotated[list[str], _option(_PROGRAMME, "Once for each state.", "STATE=X")],
    cost: Annotated[list[str], _option(_PROGRAMME, "Once for each action.", "ACTION=[NAME:]X")],
    budget: Annotated[list[str], _option(_PROGRAMME, "For each round.", "[NAME=]B")],
    horizon: Annotated[int, _option(_PROGRAMME, "Rounds to plan for.")] = 10,
    discount: Annotated[float, _option(_PROGRAMME, "The weight of the next round.")] = 0.9,
    id_column: Annotated[str, _option(_COLUMNS, "Who.", "COLUMN", "--id")] = "id",
    time: Annotated[str, _option(_COLUMNS, "When: a number or a date.", "COLUMN")] = "time",
    state: Annotated[str, _option(_COLUMNS, "Their state then.", "COLUMN")] = "state",
    action: Annotated[str, _option(_COLUMNS, "What was done next.", "COLUMN")] = "action",
    group: Annotated[
        list[str] | None, _option(_COLUMNS, "Fit each value apart. May be repeated.", "COLUMN")
    ] = None,
    clusters: Annotated[
        int, typer.Option(min=1, max=1000, metavar="K", help="Split each group by behaviour.")
    ] = 1,
    confidence: Annotated[float, typer.Option(help="Of each row's intervals together.")] = 0.95,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the problem.")] = False,
    step: Annotated[
        str | None, _option(_READING, "One round, such as 2, 7d or '1 month'.", "LENGTH")
    ] = None,
    visits: Annotated[
        bool, _option(_READING, "Treat successive rows as steps.", None, "--visits")
    ] = False,
    dates: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _option(_READING, "How to read 01/02/03.")
    ] = None,
    blank_action: Annotated[
        str | None, _option(_READING, "The action that a blank cell stands for.", "ACTION")
    ] = None,
    sheet: Annotated[str | None, _option(_READING, "The sheet of a workbook.", "NAME")] = None,
    encoding: Annotated[str | None, _option(_READING, "Such as cp1250.", "NAME")] = None,
) -> None:
    """Turn a history of states and actions into a problem file with intervals."""
    from rrdpo.common.records import write_atomically
    from rrdpo.history.account import account
    from rrdpo.history.fit import fit_history
    from rrdpo.history.problem_text import problem_files
    from rrdpo.history.settings import Reading
    from rrdpo.problem.checker import check_problem
    from rrdpo.problem.files import load_problem

    programme = _programme(reward, cost, budget, horizon, discount)
    columns = (id_column, time, state, action)
    if len(set(columns)) < len(columns):
        raise InputError("--id, --time, --state and --action must name four different columns.")
    if visits and step is not None:
        raise InputError("--visits ignores the time between rows. Give it or --step, not both.")
    if not 0 < confidence < 1:
        raise InputError(f"--confidence {confidence:g} is no probability. Give one such as 0.95.")
    if out.is_dir() or (out.exists() and history.exists() and out.samefile(history)):
        raise InputError(f"--out {out} is a folder, or the history itself. Name a new file.")
    groups = tuple({fold(column): column for column in group or ()}.values())
    reading = Reading(*columns, groups, step, visits, dates, blank_action, encoding, sheet)
    fitted = fit_history(history, reading, programme, confidence, clusters)
    files = problem_files(fitted, out)
    for path, content in files.items():
        if not overwrite and path.is_file() and path.read_bytes() != content:
            raise InputError(f"{path} exists. Name another file with --out, or pass --overwrite.")
    for path, content in files.items():
        write_atomically(path, content)
    print(*account(fitted), "", f"Wrote {' and '.join(map(str, reversed(files)))}.", sep="\n")
    for warning in check_problem(load_problem(out)):
        print(f"warning: {warning}", file=sys.stderr)
    print(_CONFOUNDING, file=sys.stderr)


def _programme(
    rewards: list[str], costs: list[str], budgets: list[str], horizon: int, discount: float
) -> "Programme":
    """Checked by the readers of problem files, so that what is written can be read."""
    from rrdpo.common.document import Node
    from rrdpo.history.settings import Programme
    from rrdpo.problem.files.limits import MAX_HORIZON
    from rrdpo.problem.files.spaces import read_actions, read_budget, read_states

    named = len(budgets) > 1 or "=" in budgets[0]
    amounts = _pairs("--budget", budgets, "=", "calls=20") if named else budgets[0]
    budget = read_budget(Node(amounts, "--budget"))
    prices = {
        action: _pairs("--cost", price.split("+"), ":", "calls:1") if ":" in price else price
        for action, price in _pairs("--cost", costs, "=", "call=1").items()
    }
    return Programme(
        read_states(Node(_pairs("--reward", rewards, "=", "engaged=1"), "--reward")),
        read_actions(Node(prices, "--cost"), tuple(budget)),
        budget,
        Node(horizon, "--horizon").whole(1, MAX_HORIZON),
        Node(discount, "--discount").number(0, 1),
    )


def _pairs(option: str, texts: list[str], mark: str, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition(mark))
        if not name:
            raise InputError(f"{option}: {quoted(text)} names nothing. Write it like {example}.")
        if re.search(r"=\s*[-+]?[\d.]+[,; ]", name):
            raise InputError(f"{option}: {quoted(text)} is a list. Give {option} once for each.")
        if name in pairs:
            raise InputError(f"{option}: {quoted(name)} is given twice. Keep one.")
        pairs[name] = value
    return pairs
