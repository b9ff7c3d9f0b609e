"""`rrdpo.fit`, which the command of that name calls."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.paths import local_path
from rrdpo.common.records import write_atomically
from rrdpo.common.yaml_reader import parse_yaml
from rrdpo.history.account import account
from rrdpo.history.fit import fit_history
from rrdpo.history.grouping.shares import with_share_columns
from rrdpo.history.model_check.wording import check_warnings
from rrdpo.history.options import check_reading, column_names, one_or_more, read_programme
from rrdpo.history.problem_text import ProblemText
from rrdpo.history.settings import Reading
from rrdpo.history.tables.availability import Availability
from rrdpo.history.tables.reading import TableSource
from rrdpo.problem.checker import check_problem
from rrdpo.problem.files import build_problem
from rrdpo.problem.files.history import PERSONAL_FILES, beside
from rrdpo.problem.files.reader import DEFAULT_DISCOUNT, DEFAULT_HORIZON
from rrdpo.problem.model import Problem

_MAX_CLUSTERS = 1000  # beyond any history, so that a slip of the finger does not run for hours

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedProblem(Problem):
    """A `Problem` that `fit` made. It carries all that `act` needs, and can be saved.

    Attributes:
        account: What was read, left out and counted, as `rrdpo fit` prints it.
    """

    account: str
    _text: ProblemText

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> list[Path]:
        """Write the problem file, and beside it any files that hold people's ids.

        Args:
            path: The problem file, such as `calls.yaml`.
            overwrite: Whether to replace files that hold something else.

        Returns:
            The files, with the problem first.

        Raises:
            InputError: If `path` is a folder, or a file is in the way and `overwrite` is not set.
            RRDPOError: If a file cannot be written.
        """
        file = local_path(path, "the problem file")
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file, such as problem.yaml.")
        files = self._text.files(file)
        for place, content in files.items():
            if not overwrite and place.is_file() and place.read_bytes() != content:
                raise InputError(f"{place} exists. Name another file, or pass --overwrite.")
        replaced = file.read_bytes() if file.is_file() else b""
        for place, content in files.items():
            write_atomically(place, content)
        for place in (beside(file, key) for key in PERSONAL_FILES):
            # Nothing names it any more, and it holds people's ids.
            if place not in files and place.name.encode() in replaced:
                place.unlink(missing_ok=True)
        return list(reversed(files))


def fit(
    history: TableSource,
    *,
    rewards: Mapping[Any, Any],
    costs: Mapping[Any, Any],
    budget: float | str | Mapping[str, Any],
    rounds: TableSource | None = None,
    id: str | Sequence[str] = "id",
    time: str = "time",
    state: str = "state",
    action: str = "action",
    groups: str | Sequence[str] = (),
    features: str | Sequence[str] = (),
    personal: bool = False,
    available: str | Sequence[str] = (),
    unavailable: str | Sequence[str] = (),
    cuts: float | Sequence[float | str] = (),
    final: str | Sequence[str] = (),
    horizon: int = DEFAULT_HORIZON,
    discount: float = DEFAULT_DISCOUNT,
    ongoing: bool = False,
    cooldown: Mapping[Any, Any] | None = None,
    limit: Mapping[Any, Any] | None = None,
    forbid: Mapping[Any, Any] | None = None,
    min_share: Mapping[Any, Any] | None = None,
    clusters: int = 1,
    confidence: float = 0.95,
    period: Literal["day", "week", "month"] | None = None,
    step: float | str | timedelta | None = None,
    visits: bool = False,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    blank_action: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> FittedProblem:
    """Turn a history of states and actions into a problem with intervals.

    Each argument is the option of `rrdpo fit` with that name, and messages use the option's
    spelling. Warnings go to the logger `rrdpo`.

    Args:
        history: A pandas, polars or Arrow table, or the path of a CSV, Excel or Parquet file, with
            a row for each person and time.
        rewards: Each state's reward.
        costs: Each action's cost, or its costs by resource. One action must be free.
        budget: What may be spent in a round, or that amount by resource.
        rounds: A `Deployment`, or the table or file of its `history`. They count after `history`.
        id: The column, or columns, that say who a row is about.
        time: The column of numbers or dates.
        state: The column of states.
        action: The column of what was done after that state was seen.
        groups: Columns whose values are fitted apart.
        features: Columns of numbers, categories or dates from which to predict each person's
            chances. They imply `personal`.
        personal: Whether to rank people by a model of their features and their own record.
        available: Yes-or-no columns. A row with a no is no evidence about any action.
        unavailable: Likewise for a yes.
        cuts: For a numeric state: below the first cut is the first of `rewards`, from there the
            second, and so on.
        final: States that nobody leaves, and on which nothing is spent.
        horizon: The rounds to plan for.
        discount: The weight of the next round.
        ongoing: Whether the programme has no last round.
        cooldown: For an action, the rounds after it in which that person may not get it again.
        limit: For an action, the most that one person may get under the plan.
        forbid: For a state, the action or actions that are never given in it.
        min_share: The least share of each round's budget for a group, for a value of a column in
            `groups`, or for "COLUMN=VALUE" of one in `features`.
        clusters: Into how many parts to split each group, by behaviour.
        confidence: The chance that all the intervals of one row hold.
        period: Makes a round a calendar period.
        step: The length of a round, such as 2 or "7d". By default it is the commonest gap.
        visits: Makes each row a round, whatever the time between.
        dates: How to read a date such as 01/02/03.
        blank_action: The action that a blank cell stands for.
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file, such as "cp1250".

    Returns:
        The problem, ready for `solve`. Its `save` writes the file that the command would.

    Raises:
        InputError: If the history or an argument has a fault. It gives the rows and a remedy.
    """
    programme = read_programme(
        rewards=rewards,
        costs=costs,
        budget=budget,
        horizon=horizon,
        discount=discount,
        ongoing=ongoing,
        final=final,
        cooldown=cooldown,
        limit=limit,
        forbid=forbid,
        min_share=min_share,
    )
    feature_names = column_names(features, "--feature")
    reading = Reading(
        id_columns=column_names(id, "--id"),
        time=Node(time, "--time").name(),
        state=Node(state, "--state").name(),
        action=Node(action, "--action").name(),
        groups=with_share_columns(column_names(groups, "--group"), feature_names, programme),
        features=feature_names,
        personal=Node(personal, "--personal").flag() or bool(feature_names),
        availability=Availability(
            column_names(available, "--available"), column_names(unavailable, "--unavailable")
        ),
        cuts=tuple(node.number() for node in one_or_more(cuts, "--cuts")),
        period=period,
        step=_step_text(step),
        visits=Node(visits, "--visits").flag(),
        dates=dates,
        blank_action=None if blank_action is None else str(blank_action),
        encoding=encoding,
        sheet=sheet,
    )
    check_reading(reading, programme)
    if not 0 < (level := Node(confidence, "--confidence").number()) < 1:
        raise InputError(f"--confidence {level:g} is no probability. Give one such as 0.95.")
    parts = Node(clusters, "--clusters").whole(1, _MAX_CLUSTERS)
    if parts > 1 and reading.personal:
        raise InputError("--feature and --personal make their own groups. Leave out --clusters.")
    if isinstance(rounds, os.PathLike) and hasattr(rounds, "history"):
        rounds = rounds.history()  # A `Deployment`, which this layer cannot import.
    if isinstance(rounds, str | os.PathLike) and local_path(rounds, "rounds").is_dir():
        raise InputError("rounds is a folder. Give its deployment: `rrdpo.deploy(folder)`.")
    fitted = fit_history(history, reading, programme, level, parts, rounds)
    text = ProblemText.of(fitted)
    problem = _problem_in(text)
    for warning in (*check_problem(problem), *check_warnings(fitted.check, programme)):
        _log.warning("%s", warning)
    parts_of_problem = {each.name: getattr(problem, each.name) for each in fields(Problem)}
    return FittedProblem(**parts_of_problem, account="\n".join(account(fitted)), _text=text)


def _step_text(step: float | str | timedelta | None) -> str | None:
    if isinstance(step, timedelta):
        return f"{step / timedelta(days=1)!r} days"
    return None if step is None else str(step)


def _problem_in(text: ProblemText) -> Problem:
    """Read from the very text that is saved, so that the two cannot differ."""
    document = parse_yaml(text.head + text.tail, "the fitted problem").value
    attached = {key: np.frombuffer(data, np.uint8) for key, data in text.attachments.items()}
    try:
        return build_problem({**document, "history": {**document["history"], **attached}})
    except InputError as error:  # Its place is a line of a file that nobody has seen.
        raise InputError(str(error).partition(": ")[2] or str(error)) from error
