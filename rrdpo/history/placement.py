"""Which of a problem's groups each row of a states file belongs to."""

import logging
from collections.abc import Sequence

import numpy as np
import polars as pl

from rrdpo.common.arrays import Bools, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, fold, listed, quoted
from rrdpo.history.source import GROUP_COLUMN, NO_VALUE, Source
from rrdpo.history.tables import MISSING, UNKNOWN, Table
from rrdpo.history.tables.ids import look_up
from rrdpo.problem.files.history import PERSONAL_FILES, members_in

_log = logging.getLogger(__name__)


def groups_of(source: Source, table: Table, names: Sequence[str]) -> Ints:
    """Each row's index into `names`, the problem's groups.

    A row whose group is blank or unknown gets `MISSING`, with a warning.
    """
    named_to_fit = (*source.id_columns, source.state, *source.group_columns)
    own_column = GROUP_COLUMN not in map(fold, named_to_fit)
    has_keys = all(column in table for column in source.group_columns)
    fitted = has_keys and (
        bool(source.group_columns) or source.members is not None or source.segmented
    )
    if GROUP_COLUMN in table and own_column and not fitted:
        return _named(table, GROUP_COLUMN, names)
    if not has_keys:
        raise InputError(
            f"{table.source} does not say who is in which group. Add the columns that the "
            f"problem was fitted with: {listed(source.group_columns)}."
        )
    if fitted:
        return _by_history(source, table, names)
    if len(names) == 1:
        return np.zeros(len(table), np.int64)
    return _lone_arms(source, table, names)


def _lone_arms(source: Source, table: Table, names: Sequence[str]) -> Ints:
    """With no column for groups, each id is taken for the name of an arm."""
    arms = _named(table, source.id, names)
    spellings = np.unique(np.column_stack([arms, table.distinct(source.id)[1]]), axis=0)
    known = spellings[spellings[:, 0] != MISSING, 0]
    if len(shared := np.flatnonzero(np.bincount(known) > 1)):
        raise table.error(
            arms == shared[0],
            f"different ids stand for the arm {quoted(names[shared[0]])}. Keep one row, or "
            f"add a column {quoted(GROUP_COLUMN)} if they are different people.",
        )
    return arms


def _named(table: Table, column: str, names: Sequence[str]) -> Ints:
    groups = table.match(column, names).astype(np.int64)
    what, how = "group", ""
    if column != GROUP_COLUMN:
        what, how = "arm", f" Or add a column {quoted(GROUP_COLUMN)}."
    faults = [(groups == MISSING, f"{quoted(column)} is missing", "Fill it in.")]
    if (unknown := groups == UNKNOWN).any():
        values = table[column].filter(unknown).unique(maintain_order=True)
        cause = f"unknown {what} {listed(map(quoted, values), 5)} in column {quoted(column)}"
        faults.append((unknown, cause, closest(values[0], names) + how))
    _leave_out(table, faults)
    return groups.clip(MISSING)


def _by_history(source: Source, table: Table, names: Sequence[str]) -> Ints:
    """Groups that share their key values are clusters, told apart by their members."""
    key_of_row, key_of_group = _key_numbers(source, table, len(names))
    members = {}
    if source.members is not None and len(source.members):
        members = members_in(bytes(source.members), PERSONAL_FILES["members"])["members"]
    lists = [pl.Series(members.get(name, []), dtype=pl.String) for name in names]
    sizes = np.array([len(ids) for ids in lists])
    # Someone whom the members file does not list joins the largest group with their key.
    largest = {key_of_group[group]: group for group in reversed((-sizes).argsort(stable=True))}
    keys, key_index = np.unique(key_of_row, return_inverse=True)
    groups = np.array([largest.get(key, MISSING) for key in keys], np.int64)[key_index]
    if (unplaced := groups == MISSING).any():
        _leave_out(table, _faults(source, table, unplaced))
    if source.members is None:
        return groups
    remembered = look_up(table[source.id], pl.concat(lists), np.arange(len(names)).repeat(sizes))
    placed = (remembered != MISSING) & (key_of_group[remembered] == key_of_row)
    if (newcomers := ~placed & ~unplaced).any():
        _log.warning(
            "%s, %s: the history does not place these people in a cluster, so they are "
            "treated like the largest one. Fit again once they have a history.",
            *(table.source, table.place(newcomers)),
        )
    return np.where(placed, remembered, groups)


def _faults(source: Source, table: Table, unplaced: Bools) -> list[tuple[Bools, str, str]]:
    """Why some rows have no group: their masks, causes and remedies."""
    faults, unknown = [], unplaced.copy()
    for column in source.group_columns:
        blank = table.missing(column) & unknown
        faults.append((blank, f"{quoted(column)} is missing", "Fill it in."))
        unknown &= ~blank
    if unknown.any():
        cells = (table[column].filter(unknown) for column in source.group_columns)
        keys = dict.fromkeys(", ".join(key) for key in zip(*cells, strict=True))
        near = closest(next(iter(keys)), map(", ".join, source.keys))
        cause = f"unknown group {listed(map(quoted, keys), 5)} in {listed(source.group_columns)}"
        faults.append((unknown, cause, f"{near} Or fit again on a history with such people."))
    return faults


def _key_numbers(source: Source, table: Table, n_groups: int) -> tuple[Ints, Ints]:
    """A number for each row and for each group, equal where all key values are equal."""
    numbers = np.zeros(len(table) + n_groups, np.int64)
    for position, column in enumerate(source.group_columns):
        values, of_group = np.unique([key[position] for key in source.keys], return_inverse=True)
        known = values.tolist()
        of_row = table.match(column, known)
        of_row[of_row == UNKNOWN] = len(known)
        of_row[of_row == MISSING] = known.index(NO_VALUE) if NO_VALUE in known else len(known)
        joint = numbers * (len(known) + 1) + np.concatenate([of_row, of_group])
        numbers = np.unique(joint, return_inverse=True)[1]
    return numbers[: len(table)], numbers[len(table) :]


def _leave_out(table: Table, faults: Sequence[tuple[Bools, str, str]]) -> None:
    """Warn of rows that have no group. If no row has one, the file itself is at fault."""
    faults = [fault for fault in faults if fault[0].any()]
    if faults and np.any([rows for rows, _, _ in faults], axis=0).all():
        rows, cause, remedy = faults[-1]
        raise table.error(rows, f"{cause}. {remedy}")
    for rows, cause, remedy in faults:
        _log.warning(
            "%s, %s: %s, so these people are left out of this round. %s",
            *(table.source, table.place(rows), cause, remedy),
        )
