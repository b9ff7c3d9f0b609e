"""What a problem remembers of the table that it was fitted to, so that `act` can read the next."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.text import fold, listed, quoted
from rrdpo.history.tables import MISSING, Table, read_table, warn_of_rounded_ids

GROUP_COLUMN = "group"
NO_VALUE = "NA"
"""The value of a group column that was left blank."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Source:
    """The columns of a states file, and how its rows fall into groups."""

    id: str = "id"
    state: str = "state"
    group_columns: tuple[str, ...] = ()
    keys: tuple[tuple[str, ...], ...] = ()  # each group's values of the group columns
    members: Array | None = field(default=None, repr=False)  # the members file, as bytes

    @classmethod
    def of(cls, document: Record) -> "Source":
        """From the `document` of a problem or a plan."""
        history = _lowered(document.get("history", {}))
        columns = tuple(map(str, history.get("groups", ())))
        arms = document["arms"] if columns else []
        wheres = [_lowered(_lowered(arm)["where"]) for arm in arms]
        return cls(
            id=str(history.get("id", cls.id)),
            state=str(history.get("state", cls.state)),
            group_columns=columns,
            keys=tuple(tuple(str(where[fold(name)]) for name in columns) for where in wheres),
            members=history.get("members"),
        )

    def read(
        self,
        path: str | os.PathLike[str],
        optional: Sequence[str] = (),
        *,
        states: Sequence[str] | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> Table:
        """A states file. `states` names the columns of a state that has several numbers."""
        columns = [self.id, *(states or [self.state])]
        extra = [*self.group_columns, GROUP_COLUMN, *optional]
        table = read_table(path, columns, extra, encoding=encoding, sheet=sheet)
        if (blank := table[self.id].is_null().to_numpy()).any():
            raise table.error(blank, f"{quoted(self.id)} is blank. Fill it in or remove the row.")
        warn_of_rounded_ids(table.source, table[self.id])
        return table

    def groups_of(self, table: Table, names: Sequence[str]) -> Ints:
        """Each row's index into `names`, the problem's groups."""
        own_column = GROUP_COLUMN not in map(fold, (self.id, self.state, *self.group_columns))
        has_keys = all(column in table for column in self.group_columns)
        fitted = has_keys and (bool(self.group_columns) or self.members is not None)
        if GROUP_COLUMN in table and own_column and not fitted:
            return self._named(table, GROUP_COLUMN, names)
        if not has_keys:
            raise InputError(
                f"{table.source} does not say who is in which group. Add the columns that the "
                f"problem was fitted with: {listed(self.group_columns)}."
            )
        if fitted:
            return self._by_history(table, names)
        if len(names) == 1:
            return np.zeros(len(table), np.int64)
        return self._lone_arms(table, names)

    def _lone_arms(self, table: Table, names: Sequence[str]) -> Ints:
        arms = self._named(table, self.id, names)
        spellings = np.unique(np.column_stack([arms, table.distinct(self.id)[1]]), axis=0)
        if len(shared := np.flatnonzero(np.bincount(spellings[:, 0]) > 1)):
            raise table.error(
                arms == shared[0],
                f"different ids stand for the arm {quoted(names[shared[0]])}. Keep one row, or "
                f"add a column {quoted(GROUP_COLUMN)} if they are different people.",
            )
        return arms

    def _named(self, table: Table, column: str, names: Sequence[str]) -> Ints:
        how = "" if column == GROUP_COLUMN else f"Or add a column {quoted(GROUP_COLUMN)}."
        groups = table.choose(column, names, "group" if column == GROUP_COLUMN else "arm", how)
        if (blank := groups == MISSING).any():
            raise table.error(blank, f"{quoted(column)} is missing. Give one of: {listed(names)}.")
        return groups.astype(np.int64)

    def _by_history(self, table: Table, names: Sequence[str]) -> Ints:
        """Groups that share their key values are clusters, told apart by their members."""
        key_of_row, key_of_group = self._key_numbers(table, len(names))
        members = json.loads(bytes(self.members))["members"] if self.members is not None else {}
        lists = [pl.Series(members.get(name, []), dtype=pl.String) for name in names]
        sizes = np.array([len(ids) for ids in lists])
        largest = {key_of_group[group]: group for group in reversed((-sizes).argsort(stable=True))}
        keys, key_index = np.unique(key_of_row, return_inverse=True)
        groups = np.array([largest.get(key, MISSING) for key in keys], np.int64)[key_index]
        if (unknown := groups == MISSING).any():
            first = int(unknown.argmax())
            for column in self.group_columns:
                if (blank := table.missing(column) & unknown)[first]:
                    raise table.error(
                        blank, f"{quoted(column)} is missing. Fill it in or remove the row."
                    )
            values = [table[column][first] or NO_VALUE for column in self.group_columns]
            raise table.error(
                key_of_row == key_of_row[first],
                f"no group has {listed(self.group_columns)} = {listed(values)}. "
                "Correct it, or fit again on a history that has such people.",
            )
        if not members:
            return groups
        remembered = look_up(table[self.id], pl.concat(lists), np.arange(len(names)).repeat(sizes))
        placed = (remembered != MISSING) & (key_of_group[remembered] == key_of_row)
        if not placed.all():
            _log.warning(
                "%s, %s: the history does not place these people in a cluster, so they are "
                "treated like the largest one. Fit again once they have a history.",
                *(table.source, table.place(~placed)),
            )
        return np.where(placed, remembered, groups)

    def _key_numbers(self, table: Table, n_groups: int) -> tuple[Ints, Ints]:
        """A number for each row and for each group, equal where all key values are equal."""
        numbers = np.zeros(len(table) + n_groups, np.int64)
        for position, column in enumerate(self.group_columns):
            values, of_group = np.unique([key[position] for key in self.keys], return_inverse=True)
            known = values.tolist()
            of_row = table.choose(column, known, "group")
            of_row[of_row == MISSING] = known.index(NO_VALUE) if NO_VALUE in known else len(known)
            joint = numbers * (len(known) + 1) + np.concatenate([of_row, of_group])
            numbers = np.unique(joint, return_inverse=True)[1]
        return numbers[: len(table)], numbers[len(table) :]


def look_up(ids: pl.Series, known: pl.Series, groups: Ints) -> Ints:
    """Each id's group: as typed, or else in another letter case where that is unambiguous."""
    found = ids.replace_strict(known, groups, default=MISSING).to_numpy(writable=True)
    if len(lost := np.flatnonzero(found == MISSING)):
        lower = known.str.to_lowercase()
        clear = lower.is_unique()
        again = ids.gather(lost).str.to_lowercase()
        again = again.replace_strict(lower.filter(clear), groups[clear.to_numpy()], default=MISSING)
        found[lost] = again.to_numpy()
    return found


def _lowered(entries: Mapping[str, object]) -> Record:
    return {fold(key): value for key, value in entries.items()}
