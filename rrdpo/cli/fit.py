"""`rrdpo fit`: a history in, a problem file out."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from rrdpo.common.errors import InputError
from rrdpo.common.text import quoted

_COLUMNS, _PROGRAMME, _RULES, _READING = "Columns", "The programme", "Rules", "Reading the history"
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
    ongoing: Annotated[
        bool, _option(_PROGRAMME, "There is no last round.", None, "--ongoing")
    ] = False,
    final: Annotated[
        list[str] | None, _option(_PROGRAMME, "Nobody leaves it, and it gets nothing.", "STATE")
    ] = None,
    id_columns: Annotated[
        list[str] | None,
        _option(_COLUMNS, "Who: id, unless given. Several make one id.", "COLUMN", "--id"),
    ] = None,
    time: Annotated[str, _option(_COLUMNS, "When: a number or a date.", "COLUMN")] = "time",
    state: Annotated[str, _option(_COLUMNS, "Their state then.", "COLUMN")] = "state",
    action: Annotated[str, _option(_COLUMNS, "What was done next.", "COLUMN")] = "action",
    group: Annotated[
        list[str] | None, _option(_COLUMNS, "Fit each value apart. May be repeated.", "COLUMN")
    ] = None,
    feature: Annotated[
        list[str] | None, _option(_COLUMNS, "Predicts a person's chances. Repeatable.", "COLUMN")
    ] = None,
    personal: Annotated[
        bool,
        _option(_COLUMNS, "Rank by each one's record; --feature implies it.", None, "--personal"),
    ] = False,
    available: Annotated[
        list[str] | None, _option(_COLUMNS, "No, where someone could not be served.", "COLUMN")
    ] = None,
    unavailable: Annotated[
        list[str] | None, _option(_COLUMNS, "Yes, where someone could not be served.", "COLUMN")
    ] = None,
    cooldown: Annotated[
        list[str] | None, _option(_RULES, "Rounds before a person gets it again.", "ACTION=N")
    ] = None,
    limit: Annotated[
        list[str] | None, _option(_RULES, "The most that one person gets.", "ACTION=N")
    ] = None,
    forbid: Annotated[
        list[str] | None, _option(_RULES, "Never given in that state.", "STATE=ACTION")
    ] = None,
    min_share: Annotated[
        list[str] | None, _option(_RULES, "Its least share of each round's budget.", "GROUP=X")
    ] = None,
    rounds: Annotated[
        Path | None,
        _option(_READING, "Also count a plan's rounds: its folder, or their file.", "DIR|FILE"),
    ] = None,
    clusters: Annotated[int, typer.Option(metavar="K", help="Split each group by behaviour.")] = 1,
    confidence: Annotated[float, typer.Option(help="Of each row's intervals together.")] = 0.95,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the problem.")] = False,
    cuts: Annotated[
        list[str] | None,
        _option(_READING, "For a numeric state: where each next --reward begins.", "X[,Y...]"),
    ] = None,
    period: Annotated[
        Literal["day", "week", "month"] | None, _option(_READING, "A round is a calendar period.")
    ] = None,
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
    from rrdpo.history import api

    inputs = [path for path in (history, rounds) if path and path.exists()]
    if out.is_dir() or (out.exists() and any(map(out.samefile, inputs))):
        raise InputError(f"--out {out} is a folder, or the history itself. Name a new file.")
    named = len(budget) > 1 or "=" in budget[0]
    forbidden: dict[str, list[str]] = {}
    for text in forbid or ():
        for name, barred in _pairs("--forbid", [text], "=", "engaged=call").items():
            forbidden.setdefault(name, []).append(barred)
    problem = api.fit(
        history,
        rewards=_pairs("--reward", reward, "=", "engaged=1"),
        costs={
            name: _pairs("--cost", price.split("+"), ":", "calls:1") if ":" in price else price
            for name, price in _pairs("--cost", cost, "=", "call=1").items()
        },
        budget=_pairs("--budget", budget, "=", "calls=20") if named else budget[0],
        rounds=_rounds_in(rounds) if rounds and rounds.is_dir() else rounds,
        id=id_columns or "id",
        time=time,
        state=state,
        action=action,
        groups=group or (),
        features=feature or (),
        personal=personal,
        available=available or (),
        unavailable=unavailable or (),
        cuts=[cut for text in cuts or () for cut in text.split(",")],
        final=final or (),
        horizon=horizon,
        discount=discount,
        ongoing=ongoing,
        cooldown=_pairs("--cooldown", cooldown or [], "=", "call=3"),
        limit=_pairs("--limit", limit or [], "=", "call=2"),
        forbid=forbidden,
        min_share=_pairs("--min-share", min_share or [], "=", "north=0.15"),
        clusters=clusters,
        confidence=confidence,
        period=period,
        step=step,
        visits=visits,
        dates=dates,
        blank_action=blank_action,
        sheet=sheet,
        encoding=encoding,
    )
    written = problem.save(out, overwrite=overwrite)
    *others, last = map(str, written)
    names = f"{', '.join(others)} and {last}" if others else last
    print(problem.account, "", f"Wrote {names}.", sep="\n")
    print(_CONFOUNDING, file=sys.stderr)


def _rounds_in(folder: Path) -> Any:
    from rrdpo.deployment.api import deploy

    return deploy(folder).history()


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
