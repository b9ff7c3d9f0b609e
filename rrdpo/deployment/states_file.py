"""A user's file of this round's states, as a roster."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import fold, listed, quoted
from rrdpo.deployment import csv_text
from rrdpo.deployment.roster import Roster, Standing
from rrdpo.history.source import Source
from rrdpo.history.tables import MISSING, Table
from rrdpo.policies.plan import Plan
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import BoxStates, FiniteActions

_AVAILABLE, _UNAVAILABLE, _LAST_ACTION = "available", "unavailable", "last_action"
_YES, _NO = ("yes", "y", "true", "t", "1", "x"), ("no", "n", "false", "f", "0")

_log = logging.getLogger(__name__)


def read_states(
    plan: Plan,
    path: Path,
    *,
    last_action: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> tuple[Roster, list[str]]:
    """The roster, and the columns that it came from. `last_action` names that column otherwise."""
    layout, source = plan.layout, Source.of(plan.document)
    numbers = None if layout.finite_states else layout.kinds[0].states.names
    taken = {
        fold(name) for name in (source.id, *(numbers or [source.state]), *source.group_columns)
    }
    done = last_action or _LAST_ACTION
    extras = [name for name in (_AVAILABLE, _UNAVAILABLE, done) if fold(name) not in taken]
    table = source.read(path, extras, states=numbers, encoding=encoding, sheet=sheet)
    if last_action and not (last_action in extras and last_action in table):
        raise InputError(f"{path} has no column {quoted(last_action)} of last actions.")
    if not len(table):
        raise InputError(f"{path} lists nobody. Give a row for each person, below the header.")
    marked = [column.name for column in table.frame if column.str.starts_with("'").any()]
    frame = table.frame.with_columns(csv_text.unguarded(pl.col(name)) for name in marked)
    table = replace(table, frame=frame).take(frame[source.id].arg_sort().to_numpy())
    given = [name for name in extras if name in table]

    groups = source.groups_of(table, layout.group_names)
    states, unknown = _states(layout, table, source.state, groups)
    away = _unavailable(table, given)
    last_actions = np.full(len(table), MISSING)
    if done in given and layout.finite_actions:
        names = [k.actions.names for k in layout.kinds if isinstance(k.actions, FiniteActions)]
        last_actions = _choose(table, done, names, layout.kind_of[groups], "action")
    if unknown.all():
        raise InputError(f"{path} gives nobody's state. Fill in the states, or check the file.")
    if (unknown & ~away).any():
        _log.warning(
            "%s, %s: the state is missing, so these people get no paid action this round.",
            *(table.source, table.place(unknown & ~away)),
        )
    standing = np.select([unknown, away], [Standing.STATE_MISSING, Standing.UNAVAILABLE])
    columns = (groups, states, standing, last_actions)
    first = _first_mentions(table, source.id, columns)
    roster = Roster(table[source.id].filter(first), *(column[first] for column in columns))
    _warn_of_case_twins(table.source, roster.ids)
    return roster, table.frame.columns


def _states(layout: Layout, table: Table, column: str, groups: Ints) -> tuple[Array, Bools]:
    """Everyone's state, and who has none."""
    space = layout.kinds[0].states
    if not isinstance(space, BoxStates):
        names = [kind.states.names for kind in layout.kinds]
        states = _choose(table, column, names, layout.kind_of[groups], "state")
        return states, states == MISSING
    values = np.stack([table.numbers(name) for name in space.names], axis=1)
    outside = (values < space.low) | (values > space.high)
    if outside.any():
        _log.warning(
            "%s, %s: values of %s lie outside the range that the plan knows. Check their units.",
            table.source,
            table.place(np.flatnonzero(outside.any(axis=1))),
            listed(np.array(space.names)[outside.any(axis=0)]),
        )
    return values, np.asarray(np.isnan(values).any(axis=1))


def _choose(
    table: Table, column: str, names_by_kind: Sequence[Sequence[str]], kinds: Ints, what: str
) -> Ints:
    """Each row's index into the names of its own kind of arm."""
    chosen = np.empty(len(table), np.int64)
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        own = kinds == kind
        rows = table if own.all() else table.take(own)
        chosen[own] = rows.choose(column, names_by_kind[kind], what)
    return chosen


def _unavailable(table: Table, given: Sequence[str]) -> Bools:
    away = np.zeros(len(table), bool)
    for column in (name for name in (_AVAILABLE, _UNAVAILABLE) if name in given):
        answers = table.choose(column, _YES + _NO, "answer")
        blank, no = answers == MISSING, answers >= len(_YES)
        yes = ~blank & ~no
        if column == _AVAILABLE and yes.any() and blank.any() and not no.any():
            raise table.error(
                blank,
                f"{quoted(column)} holds only yes and blanks, so a blank could mean either. "
                "Write yes or no.",
            )
        away |= no if column == _AVAILABLE else yes
    return away


def _warn_of_case_twins(source: str, ids: pl.Series) -> None:
    lower = ids.str.to_lowercase()
    if not lower.equals(ids) and len(twins := ids.filter(lower.is_duplicated())):
        _log.warning(
            "%s: these ids differ only in letter case, and are taken as different people: %s.",
            *(source, listed(twins)),
        )


def _first_mentions(table: Table, id_column: str, columns: Sequence[Array]) -> Bools:
    """One row for each id of a sorted table. An id may come again only to say the same."""
    ids = table[id_column]
    first = (ids != ids.shift()).fill_null(True).to_numpy()
    again = np.flatnonzero(~first)
    if not len(again):
        return first
    now, before = (
        np.column_stack([column[rows] for column in columns]) for rows in (again, again - 1)
    )
    differs = ~np.isclose(now, before, rtol=0, atol=0, equal_nan=True).all(axis=1)
    if differs.any():
        name = ids[int(again[differs.argmax()])]
        raise table.error(
            (ids == name).to_numpy(),
            f"{quoted(name)} is listed more than once, with different values. "
            "Keep one row for each person, with this round's state.",
        )
    _log.warning(
        "%s, %s: these rows repeat others, so each person is listed once.",
        *(table.source, table.place(again)),
    )
    return first
