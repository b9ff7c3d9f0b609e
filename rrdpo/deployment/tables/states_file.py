"""A user's table of this round's states, as a roster."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import fold, listed, quoted
from rrdpo.deployment.plan_facts import feature_columns
from rrdpo.deployment.storage.holds import NOTE_COLUMN, UNAVAILABLE_NOTE
from rrdpo.deployment.storage.names import action_names_by_kind, state_names_by_kind
from rrdpo.deployment.storage.roster import Roster, Standing, has_state
from rrdpo.deployment.tables.availability_columns import AvailabilityColumns
from rrdpo.history.placement import groups_of
from rrdpo.history.source import LISTED_ACTION, Source
from rrdpo.history.tables import MISSING, Table
from rrdpo.history.tables.availability import Availability, warn_of_refusals
from rrdpo.history.tables.ids import id_form
from rrdpo.history.tables.reading import TableSource
from rrdpo.policies.plan import Plan
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import BoxStates

ROUNDS_LEFT = "rounds_left"
_AVAILABLE, _UNAVAILABLE, _LAST_ACTION = "available", "unavailable", "last_action"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StatesOptions:
    availability: Availability = field(default_factory=Availability)
    """Columns that were named for this round. The table must have them."""
    expected: Availability = field(default_factory=Availability)
    """See `expected_columns`."""
    last_action: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class StatesFile:
    roster: Roster
    columns: list[str]  # those that were read
    availability: AvailabilityColumns
    listed_actions: pl.DataFrame | None
    """The columns `id` and `action` of a list that comes back with no column of last actions."""


def extra_columns(plan: Plan) -> list[str]:
    """Further columns that bear on this plan's decisions. They become `Roster.details`."""
    features = feature_columns(plan)
    return features if ROUNDS_LEFT in features else [*features, ROUNDS_LEFT]


def read_states(plan: Plan, states: TableSource, options: StatesOptions) -> StatesFile:
    layout, source = plan.layout, Source.of(plan.document)
    numbers = None if layout.finite_states else layout.kinds[0].states.names
    fitted = (*source.id_columns, *(numbers or [source.state]), *source.group_columns)
    done, details = options.last_action or _LAST_ACTION, extra_columns(plan)
    named = source.availability | options.expected | options.availability
    taken = set(map(fold, (*fitted, *named.columns, *details)))
    usual = Availability(*(() if name in taken else (name,) for name in (_AVAILABLE, _UNAVAILABLE)))
    own = [name for name in (done, NOTE_COLUMN) if fold(name) not in taken]
    availability = named | usual
    table = source.read(
        states,
        [*availability.columns, *own, *details],
        states=numbers,
        encoding=options.encoding,
        sheet=options.sheet,
    )
    _check_named_columns(table, options, done in own)
    if not len(table):
        raise InputError(f"{table.source} lists nobody. Give a row for each person.")
    availability.warn_of_opt_outs(table, in_a_round=True)
    table = table.take(table[source.id].arg_sort().to_numpy())

    groups = groups_of(source, table, layout.group_names)
    # Where all arms are of one kind, names mean the same for someone whose group is unknown.
    kinds = np.where(
        groups == MISSING, 0 if len(layout.kinds) == 1 else MISSING, layout.kind_of[groups]
    )
    values = _states(layout, table, source.state, kinds)
    unknown = ~has_state(values)
    if unknown.all():
        raise InputError(f"{table.source} gives nobody's state. Fill in the states, or check it.")
    away = availability.excluded(table)
    noted = _noted_unavailable(table) if NOTE_COLUMN in own else np.zeros(len(table), bool)
    _warn_of_stale_notes(table, availability, noted & ~away)
    away |= noted
    last_actions = np.full(len(table), MISSING)
    if done in own and done in table and layout.finite_actions:
        last_actions = _choose(table, done, action_names_by_kind(layout), kinds, "action")
    elif done in own and done in table:
        _log.warning("%s is not read: amounts are taken to be as advised.", quoted(done))
    if (unexpected := unknown & ~away & (groups != MISSING)).any():
        _log.warning(
            "%s, %s: the state is missing, so these people get no paid action this round.",
            *(table.source, table.place(unexpected)),
        )
    standing = np.select([away, unknown], [Standing.UNAVAILABLE, Standing.STATE_MISSING])
    if NOTE_COLUMN in own and NOTE_COLUMN in table:
        warn_of_refusals(table, {NOTE_COLUMN: table[NOTE_COLUMN].set(pl.Series(away), None)})
        table = replace(table, frame=table.frame.drop(NOTE_COLUMN))  # It may be anyone's notes.
    listed_actions = None
    if LISTED_ACTION in table:
        if done not in table:
            listed_actions = pl.DataFrame({"id": table[source.id], "action": table[LISTED_ACTION]})
            listed_actions = listed_actions.unique("id", maintain_order=True)
        table = replace(table, frame=table.frame.drop(LISTED_ACTION))
    present = tuple(name for name in details if name in table)
    roster = Roster(table[source.id], groups, values, standing, last_actions, table, present)
    roster = roster.take(_first_mentions(roster))
    _warn_of_twins(table.source, roster.ids)
    made = {source.uncut, source.id} - {*source.id_columns}
    read = [name for name in table.frame.columns if name not in made]
    # A fitted column that another replaced is expected again once it is back.
    absent = [name for name in source.availability.columns if not table.source_has(name)]
    expected = source.availability.without(absent) | options.expected
    return StatesFile(
        roster,
        read + [NOTE_COLUMN] * bool(noted.any()),
        AvailabilityColumns.of(table, expected, options.availability, usual),
        listed_actions,
    )


def _check_named_columns(table: Table, options: StatesOptions, done_is_free: bool) -> None:
    if options.last_action and not (done_is_free and options.last_action in table):
        raise InputError(
            f"{table.source} has no column {quoted(options.last_action)} of last actions."
        )
    for column in options.availability.columns:
        if not table.source_has(column):
            raise InputError(
                f"{table.source} has no column {quoted(column)} to say who is available. Its "
                f"columns are: {listed(table.header, 30)}."
            )


def _noted_unavailable(table: Table) -> Bools:
    """In a list that comes back as the next round's states. Staff may have added to the note."""
    if NOTE_COLUMN not in table:
        return np.zeros(len(table), bool)
    noted = table[NOTE_COLUMN].str.contains(rf"(?i)^{UNAVAILABLE_NOTE}\b")
    return noted.fill_null(False).to_numpy()


def _warn_of_stale_notes(table: Table, availability: Availability, only_noted: Bools) -> None:
    if only_noted.any() and any(column in table for column in availability.columns):
        _log.warning(
            "%s, %s: column %s says %s, so these people get no paid action, whatever the other "
            "columns say. Clear the note if that has changed.",
            *(table.source, table.place(only_noted), quoted(NOTE_COLUMN), quoted(UNAVAILABLE_NOTE)),
        )


def _states(layout: Layout, table: Table, column: str, kinds: Ints) -> Array:
    space = layout.kinds[0].states
    if not isinstance(space, BoxStates):
        return _choose(table, column, state_names_by_kind(layout), kinds, "state")
    values = np.stack([table.numbers(name) for name in space.names], axis=1)
    outside = (values < space.low) | (values > space.high)
    if outside.any():
        _log.warning(
            "%s, %s: values of %s lie outside the range that the plan knows. Check their units.",
            table.source,
            table.place(np.flatnonzero(outside.any(axis=1))),
            listed(np.array(space.names)[outside.any(axis=0)]),
        )
    return values


def _choose(
    table: Table, column: str, names_by_kind: Sequence[Sequence[str]], kinds: Ints, what: str
) -> Ints:
    """Each row's index into the names of its own kind of arm."""
    chosen = np.full(len(table), MISSING)
    for kind in np.flatnonzero(np.bincount(kinds[kinds != MISSING])).tolist():
        own = kinds == kind
        rows = table if own.all() else table.take(own)
        chosen[own] = rows.choose(column, names_by_kind[kind], what)
    return chosen


def _warn_of_twins(source: str, ids: pl.Series) -> None:
    forms = id_form(ids)
    if not forms.equals(ids) and len(twins := ids.filter(forms.is_duplicated())):
        _log.warning(
            "%s: these ids differ only in letter case or a final .0, and are taken as different "
            "people: %s.",
            *(source, listed(twins)),
        )


def _first_mentions(roster: Roster) -> Bools:
    """One row for each id. An id may come again only to say the same."""
    ids, table = roster.ids, roster.table
    columns = (roster.groups, roster.states, roster.standing, roster.last_actions)
    first = (ids != ids.shift()).fill_null(True).to_numpy()
    again = np.flatnonzero(~first)
    if not len(again):
        return first
    now, before = (
        np.column_stack([column[rows] for column in columns]) for rows in (again, again - 1)
    )
    differs = ~np.isclose(now, before, rtol=0, atol=0, equal_nan=True).all(axis=1)
    for column in (table[name] for name in roster.details):
        differs |= column.gather(again).ne_missing(column.gather(again - 1)).to_numpy()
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
