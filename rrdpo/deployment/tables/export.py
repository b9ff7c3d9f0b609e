"""A deployment's rounds as a history that `rrdpo fit` reads."""

import numpy as np
import polars as pl

from rrdpo.common.errors import InputError
from rrdpo.common.text import as_typed, fold, parse_number
from rrdpo.deployment.plan_facts import feature_columns
from rrdpo.deployment.storage.folder import DeploymentFolder
from rrdpo.deployment.storage.names import action_names, group_names, state_names
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.storage.roster import Standing
from rrdpo.deployment.storage.round_log import DecidedRound
from rrdpo.history.source import GROUP_COLUMN, Source
from rrdpo.history.tables.availability import Availability
from rrdpo.history.tables.ids import ID_SEPARATOR
from rrdpo.history.timeline.later_rounds import ACTION_COLUMN, RENAMED, ROUND_COLUMN
from rrdpo.policies.plan import Plan
from rrdpo.problem.fitted import has_person_model


def history_table(plan: Plan, folder: DeploymentFolder) -> tuple[pl.DataFrame, str]:
    """One row for each person and round, and the options that tell `fit` its columns."""
    log = folder.read_log()
    if log is None or log.latest is None:
        raise InputError(f"there are no rounds in {folder.path}. `rrdpo act` records them.")
    source, record = Source.of(plan.document), folder.read_round(log, log.latest).record
    given, ours, read = [], [], set[str]()
    for decided in folder.read_rounds(log):
        given.append(_as_given(decided, source, log.is_own(decided.entry)))
        ours.append(_as_recorded(decided, record))
        read.update(decided.advice.roster.table.frame.columns)
    left, right = (pl.concat(parts, how="diagonal_relaxed") for parts in (given, ours))
    time, action = (_unused(name, left.columns) for name in (ROUND_COLUMN, ACTION_COLUMN))
    recorded = [right["round"].alias(time), right["action"].alias(action)]
    availability = _one_column(
        log.named_availability, read - set(left.columns), right["away"].any()
    )
    for name in availability.columns:
        yes = right["away"] if availability.unavailable else ~right["away"]
        recorded.append(pl.Series(name, ["no", "yes"]).gather(yes.cast(pl.UInt8)))
    by_name = not source.group_columns and GROUP_COLUMN in left.columns
    features = [name for name in feature_columns(plan) if name in left.columns]
    features = [name for name in features if name not in source.group_columns]
    options = {
        "--id": source.id_columns,
        "--time": [time],
        "--state": [source.state],
        "--cuts": [",".join(f"{cut:.15g}" for cut in source.cuts)] if source.cuts else [],
        "--action": [action],
        "--available": availability.available,
        "--unavailable": availability.unavailable,
        "--group": [GROUP_COLUMN] if by_name else source.group_columns,
        "--feature": features,
    }
    words = [word for option, names in options.items() for name in names for word in (option, name)]
    words += ["--personal"] * (has_person_model(plan.document) and not features)
    ids = len(source.id_columns)
    columns = [*left.get_columns()[:ids], *recorded, *left.get_columns()[ids:]]
    return pl.DataFrame(columns), as_typed(*words)


def _as_given(decided: DecidedRound, source: Source, own_plan: bool) -> pl.DataFrame:
    """The columns that states files have, under the names that were given to `fit`."""
    layout, roster = decided.layout, decided.advice.roster
    columns = dict(zip(source.id_columns, _id_parts(roster.ids, source), strict=True))
    if source.cuts and source.uncut in roster.table:
        columns[source.state] = roster.table[source.uncut]
    elif layout.finite_states:
        names = state_names(layout, roster.groups, roster.states)
        columns[source.state] = names.replace(_numbers_for_names(source))
    else:
        for name, values in zip(layout.kinds[0].states.names, roster.states.T, strict=True):
            columns[name] = pl.Series(values, nan_to_null=True)
    for position, name in enumerate(source.group_columns):
        if name in roster.table:
            columns.setdefault(name, roster.table[name])
        elif own_plan:  # The file named the groups themselves, as a list does.
            columns.setdefault(name, pl.Series(key[position] for key in source.keys)[roster.groups])
    clustered = source.members is not None
    if not (source.group_columns or clustered) and layout.n_groups > 1:
        columns.setdefault(GROUP_COLUMN, group_names(layout, roster.groups))
    for name in roster.details:
        columns.setdefault(name, roster.table[name])
    return pl.DataFrame(columns)


def _as_recorded(decided: DecidedRound, record: PeopleRecord) -> pl.DataFrame:
    layout, roster, number = decided.layout, decided.advice.roster, decided.entry.round
    actions = pl.Series(decided.advice.actions)
    if layout.finite_actions:
        actions = action_names(layout, roster.groups, record.done_in(number, layout, roster))
    away = roster.standing == Standing.UNAVAILABLE
    return pl.DataFrame({"round": np.full(len(roster), number), "action": actions, "away": away})


def _one_column(named: Availability, read: set[str], needed: bool) -> Availability:
    """Where to say who was unavailable. A new plan will look for that column in states files."""
    for names in (named, Availability(("available",), ("unavailable",))):
        for column in filter(read.__contains__, names.columns):
            return (
                Availability((column,))
                if column in names.available
                else Availability((), (column,))
            )
    return Availability(("available",) * needed)


def _numbers_for_names(source: Source) -> dict[str, str]:
    """A state whose name is a number would be cut as that number, so one in its range stands in."""
    within = [source.cuts[0] - 1, *source.cuts] if source.cuts else []
    pairs = zip(source.state_names, within, strict=False)  # Further states have no range.
    return {name: repr(number) for name, number in pairs if parse_number(name) is not None}


def _id_parts(ids: pl.Series, source: Source) -> list[pl.Series]:
    if len(source.id_columns) == 1:
        return [ids]
    parts = ids.str.extract_all(rf"(\\.|[^\\{ID_SEPARATOR}])+")
    return [
        parts.list.get(position, null_on_oob=True).str.replace_all(r"\\(.)", "$1")
        for position in range(len(source.id_columns))
    ]


def _unused(name: str, taken: list[str]) -> str:
    return _unused(RENAMED.format(name), taken) if name in map(fold, taken) else name
