"""`rrdpo.deploy`: a plan in use, from Python. The commands call it."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rrdpo.common.errors import InputError
from rrdpo.common.paths import PathLike, local_path
from rrdpo.deployment.acting import describe_round, issue_list, undo_round
from rrdpo.deployment.budgets import Budget, parse_budget
from rrdpo.deployment.decision.control import checked_share
from rrdpo.deployment.decision.rounds import RoundRequest
from rrdpo.deployment.forgetting import forget, without_people
from rrdpo.deployment.storage.folder import DeploymentFolder
from rrdpo.deployment.storage.plan_copy import keep_plan
from rrdpo.deployment.tables import frames
from rrdpo.deployment.tables.availability_columns import expected_columns
from rrdpo.deployment.tables.destination import Destination
from rrdpo.deployment.tables.export import history_table
from rrdpo.deployment.tables.lists import encode
from rrdpo.deployment.tables.states_file import StatesOptions, read_states
from rrdpo.deployment.take_over import log_to_carry_on, opened
from rrdpo.history.options import column_names
from rrdpo.history.source import Source
from rrdpo.history.tables.availability import Availability
from rrdpo.history.tables.reading import TableSource
from rrdpo.policies.plan import Plan, load_plan
from rrdpo.problem.fitted import has_person_model
from rrdpo.problem.regret_scope import WITH_PERSON_MODEL

STDOUT = "-"
_OLD_FOLDER = "the earlier plan's folder"


def deploy(
    plan: Plan | PathLike, folder: PathLike | None = None, *, seed: int | None = None
) -> "Deployment":
    """Put a plan to use, or carry on where `folder` left off. Nothing is written yet.

    Args:
        plan: A plan, or the folder that it was saved in.
        folder: Where the rounds are kept. A saved plan's own folder, which is the default, stands
            for `deployment` inside it, as with `rrdpo act`. Any other folder also gets a copy of
            a `Plan`, so that the commands can be given that folder alone.
        seed: For a new deployment's draw from the mix and its lotteries; 0 by default.

    Returns:
        The deployment, whose `act` gives each round's list.

    Raises:
        InputError: There is no plan, a `Plan` comes with no folder, or the seed is negative.
    """
    if not isinstance(plan, Plan | str | os.PathLike):
        raise InputError(
            f"the plan is a {type(plan).__name__}. Pass what `rrdpo.solve` returns, or the folder "
            "that it was saved in."
        )
    given = plan if isinstance(plan, Plan) else local_path(plan, "the plan's folder")
    if folder is None and isinstance(given, Plan):
        raise InputError('say where the rounds are to be kept, as in deploy(plan, "programme").')
    home = local_path(given if folder is None else folder, "the deployment's folder")
    return Deployment(given, home, seed)


class Deployment:
    """A plan in use. All that it knows is in its folder. Made by `rrdpo.deploy`.

    It stands for its folder wherever a path is asked for.

    Attributes:
        plan: The plan.
        folder: The folder that holds the rounds.
        summary: The line that the command would print about the latest `act` or `history`.
    """

    def __init__(self, plan: Plan | Path, folder: Path, seed: int | None) -> None:
        self._plan_folder = None if isinstance(plan, Plan) else plan
        self.plan = plan if isinstance(plan, Plan) else load_plan(plan)
        self._stored = DeploymentFolder(self.plan, folder)
        self._seed = None if seed is None else _whole_number("seed", seed, least=0)
        self._kind: frames.FrameKind = "polars"
        self.folder, self.summary = self._stored.path, ""

    def __repr__(self) -> str:
        return f"Deployment({str(self.folder)!r})" + (f": {self.summary}" if self.summary else "")

    def __fspath__(self) -> str:
        return os.fspath(self.folder)

    def act(
        self,
        states: TableSource | None = None,
        *,
        budget: Budget | None = None,
        round: int | None = None,
        missed: int = 0,
        dry_run: bool = False,
        control: float | str | None = None,
        take_over: PathLike | None = None,
        available: str | Sequence[str] = (),
        unavailable: str | Sequence[str] = (),
        last_action: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        out: PathLike | None = None,
        overwrite: bool = False,
    ) -> Any:
        """Decide and record the next round, or give a past round's list again.

        Args:
            states: One row for each person now in the programme, with the columns that `rrdpo
                act` reads: a pandas, polars or Arrow table, or the path of a file.
            budget: This round's, if not the plan's: a number, or a mapping by resource.
            round: The round, from 1. A past round needs no `states`.
            missed: How many rounds went by without a list.
            dry_run: Give the list, and record nothing.
            control: The share of people to set aside as a control group. It is remembered, and 0
                ends it. In its first round, `summary` says whether it is large enough.
            take_over: As the method of that name, but only if this round is recorded.
            available: Columns in which a no means "do not contact". They are remembered.
            unavailable: Columns in which a yes means the same.
            last_action: The column of what staff really did, if it is not `last_action`.
            sheet: The sheet of a workbook.
            encoding: The encoding of a text file.
            out: A `.csv`, `.tsv`, `.xlsx` or `.parquet` file to write the list to as well, or
                `"-"` for standard output.
            overwrite: Replace that file.

        Returns:
            The list, with those to contact first: `id`, `action`, `priority`, `group`, `state`
            and `note`. It is of the kind of table last given to `act`, or else polars. Ids have
            the type that they came with, unless several columns make one.

        Raises:
            InputError: The states or the options are refused. Nothing is then recorded, or taken
                over.
            RRDPOError: The folder or the list cannot be written.
        """
        number = None if round is None else _whole_number("round", round, least=1)
        amounts = None if budget is None else parse_budget(self.plan.layout, budget)
        named = Availability(
            column_names(available, "--available"), column_names(unavailable, "--unavailable")
        )
        missed = _whole_number("missed", missed, least=0)
        share = None if control is None else checked_share(control)
        request = RoundRequest(None, "", number, amounts, missed, share)
        old = None if take_over is None else local_path(take_over, _OLD_FOLDER)
        columns, destination = list[str](), _destination(out, overwrite)
        if states is not None:
            log = log_to_carry_on(self._stored, old) if old else self._stored.read_log()
            expected = expected_columns(self.plan, log)
            options = StatesOptions(named, expected, last_action, encoding, sheet)
            file = read_states(self.plan, states, options)
            request, columns = request.with_states(file), file.columns
        elif named.columns or last_action or sheet or encoding:
            raise InputError("these options say how to read a file of states, and none is named.")
        if isinstance(states, str | os.PathLike):
            target = destination.path if destination else None
            if target and target.exists() and target.samefile(local_path(states, "the table")):
                raise InputError(
                    f"--out would replace the states in {states}. Choose another name."
                )
        elif states is not None:
            self._kind = frames.kind_of(states)
        table, entry, repeated = issue_list(
            self.plan,
            self._stored,
            request,
            destination,
            seed=self._seed,
            dry_run=dry_run,
            take_over=old,
        )
        if not dry_run:
            self._keep_plan()
        status = ", as decided before" if repeated else ", not recorded" if dry_run else ""
        self.summary = describe_round(entry, status, columns, self.plan.layout.n_arms)
        # Every week, nobody would read it.
        if entry.round == 1 and has_person_model(self.plan.document):
            self.summary += f"\n{WITH_PERSON_MODEL}"
        listed = frames.as_kind(table, self._kind)
        return frames.with_ids_as_given(listed, states, Source.of(self.plan.document).id)

    def undo(self, round: int | None = None) -> int:
        """Take back the latest round, as if its list had never been given.

        Args:
            round: The latest round's number, as a safeguard.

        Returns:
            The number of the round that was taken back.

        Raises:
            InputError: There is no such round of this plan's.
        """
        number = None if round is None else _whole_number("round", round, least=1)
        return undo_round(self._stored, number).round

    def history(self, *, out: PathLike | None = None, overwrite: bool = False) -> Any:
        """The rounds so far, those of earlier plans included, as a history for `rrdpo.fit`.

        Args:
            out: A file to write it to as well, as for `act`.
            overwrite: Replace that file.

        Returns:
            A table of the kind that `act` returns, with a row for each person and round: the id,
            `round`, the `action` really done, any availability, the state, groups and features.
            As `rounds`, `rrdpo.fit` counts it after the earlier history.

        Raises:
            InputError: There are no rounds, or `out` exists.
        """
        table, options = history_table(self.plan, self._stored)
        if destination := _destination(out, overwrite):
            destination.write(encode(table, destination.suffix))
        self.summary = (
            f"{len(table):,} rows. To count them after your earlier history, give them to `rrdpo "
            f"fit` as --rounds. Alone, it reads them with: {options}"
        )
        return frames.as_kind(table, self._kind)

    def effect(self) -> dict[str, Any]:
        """The reward that the plan has added so far, measured against the control group.

        Returns:
            What it also writes to `effect.json`: the `estimate`, the `low` and `high` ends of its
            95% interval, the same `by_round`, and counts of people. The figures are None until
            there are two people in the control group and two outside it.

        Raises:
            InputError: No round has had a control group.
        """
        from rrdpo.deployment.effect.summary import Effect  # It loads SciPy.

        effect = Effect.refresh(self._stored)
        if effect is None:
            raise InputError(
                f"no round in {self.folder} has had a control group. Start one with control=0.1."
            )
        return effect.to_record()

    def take_over(self, old: PathLike) -> int:
        """Carry on an earlier plan's rounds, with their cool-downs, limits and control group.

        Args:
            old: The earlier plan's folder, or its deployment's. If that is this one's own,
                this plan replaces any copy of the earlier one there.

        Returns:
            The number of this plan's first round. Its horizon begins there.

        Raises:
            InputError: `old` has no deployment or was taken over already, or this deployment has
                rounds of its own.
        """
        with opened(self.plan, self._stored, self._seed, local_path(old, _OLD_FOLDER)) as new:
            new.complete()
        self._keep_plan()
        return new.log.first_round

    def forget(self, ids: object, *places: PathLike) -> str:
        """Remove people from the deployment and from its plan. This cannot be undone.

        Args:
            ids: One id or a list of them, as a list of `act` gives them.
            *places: Any other plans' folders, deployments and problem files that hold them.

        Returns:
            What was done, as `rrdpo forget` prints it.

        Raises:
            InputError: Nothing is stored of any of them.
        """
        named = _id_texts(ids)
        own = [self.folder] if self._stored.read_log() else []
        own += [self._plan_folder] if self._plan_folder else []
        others = [local_path(each, "a place to remove them from") for each in places]
        slimmer, held = without_people(self.plan, named)
        done = forget([*own, *others], named, in_memory=held)
        self.plan = self._stored.plan = slimmer
        return done

    def _keep_plan(self) -> None:
        keep_plan(self.plan, self.folder, saved_elsewhere=self._plan_folder is not None)


def _destination(out: PathLike | None, overwrite: bool) -> Destination | None:
    if out is None:
        return None
    return Destination(
        None if str(out) == STDOUT else local_path(out, "the file to write"), overwrite
    )


def _id_texts(ids: Any) -> list[str]:
    """As a table's ids are read."""
    many = ids if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]
    # A table would give its columns or their names.
    if ids is None or hasattr(ids, "columns"):
        raise InputError(f"ids is a {type(ids).__name__}. Give one id, a list, or one column.")
    return [str(each) for each in many]


def _whole_number(name: str, value: Any, least: int) -> int:
    if not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)
