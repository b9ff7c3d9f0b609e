"""What a problem remembers of the table that it was fitted to, so that `act` can read the next."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.text import closest, fold, listed, quoted
from rrdpo.history.tables import MISSING, UNKNOWN, Table
from rrdpo.history.tables.availability import Availability, warn_of_refusals
from rrdpo.history.tables.cuts import cut_states
from rrdpo.history.tables.headers import header_form, missing_column
from rrdpo.history.tables.ids import ID_SEPARATOR, id_column, look_up, with_ids
from rrdpo.history.tables.reading import TableSource, read_table_and_others
from rrdpo.problem.files.history import PERSONAL_FILES, members_in

# The columns of a hand-made states file, and of the list that `act` writes.
ID_COLUMN, STATE_COLUMN, GROUP_COLUMN = "id", "state", "group"
_ADVICE_COLUMNS = ("action", "priority", "reason")
NO_VALUE = "NA"
"""The value of a group column that was left blank."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Source:
    """The columns of a states file, and how its rows fall into groups."""

    id_columns: tuple[str, ...] = (ID_COLUMN,)
    state: str = STATE_COLUMN
    group_columns: tuple[str, ...] = ()
    keys: tuple[tuple[str, ...], ...] = ()  # each group's values of the group columns
    members: Array | None = field(default=None, repr=False)  # the members file, as bytes
    segmented: bool = False  # A person model tells apart the groups that share a key.
    availability: Availability = field(default_factory=Availability)
    cuts: tuple[float, ...] = ()
    state_names: tuple[str, ...] = ()  # of the ranges between the cuts

    @classmethod
    def of(cls, document: Record) -> "Source":
        """From the `document` of a problem or a plan."""
        history = _lowered(document.get("history", {}))
        columns = _names(history.get("groups", ()))
        arms = document["arms"] if columns else []
        wheres = [_lowered(_lowered(arm)["where"]) for arm in arms]
        return cls(
            id_columns=_names(history.get("id", ID_COLUMN)),
            state=str(history.get("state", STATE_COLUMN)),
            group_columns=columns,
            keys=tuple(tuple(str(where[fold(name)]) for name in columns) for where in wheres),
            members=history.get("members"),
            segmented="model" in history,
            availability=Availability(
                _names(history.get("available", ())), _names(history.get("unavailable", ()))
            ),
            cuts=tuple(history.get("cuts", ())),
            state_names=tuple(document["states"]) if "cuts" in history else (),
        )

    @property
    def id(self) -> str:
        """The column under which `read` gives each row's whole id."""
        return id_column(self.id_columns)

    @property
    def uncut(self) -> str:
        """The column under which `read` keeps numeric states as they were given."""
        return f"{self.state} before cuts"

    def read(
        self,
        source: TableSource,
        optional: Sequence[str] = (),
        *,
        states: Sequence[str] | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> Table:
        """A states file, with whole ids and with numeric states cut into their names.

        `states` names the columns of a state that has several numbers.
        """
        columns = [*self.id_columns, *(states or [self.state])]
        extra = [*self.group_columns, GROUP_COLUMN, *optional]
        taken = {header_form(name) for name in (*self.group_columns, *optional)}
        plain = dict.fromkeys(self.id_columns, ID_COLUMN) | {self.state: STATE_COLUMN}
        stand_ins = {name: other for name, other in plain.items() if other not in taken}
        table, others = read_table_and_others(
            source, columns, extra, stand_ins=stand_ins, encoding=encoding, sheet=sheet
        )
        if len(table):
            read = [*columns, *extra, *stand_ins.values(), *_ADVICE_COLUMNS]
            warn_of_refusals(table, others(table.rows, read))
        table = self._with_whole_ids(table)
        if (blank := table[self.id].is_null().to_numpy()).any():
            named = " or ".join(map(quoted, self.id_columns))
            raise table.error(blank, f"{named} is blank. Fill it in or remove the row.")
        if self.cuts and not self._has_named_states(table):
            codes = pl.Series(cut_states(table, self.state, self.state_names, self.cuts))
            names = pl.Series(self.state_names).gather(codes.replace(MISSING, None))
            table = table.with_column(self.uncut, table[self.state]).with_column(self.state, names)
        return table

    def _has_named_states(self, table: Table) -> bool:
        """As a list has, whose names may themselves be numbers."""
        from_list = not table.source_has(self.state)
        return from_list and UNKNOWN not in table.match(self.state, self.state_names)

    def _with_whole_ids(self, table: Table) -> Table:
        """A list that comes back as a states file has the parts of each id joined already."""
        absent = [column for column in self.id_columns if not table.source_has(column)]
        if len(self.id_columns) == 1 or not absent:
            return with_ids(table, self.id_columns)
        joined = table[absent[0]]
        if not joined.str.contains(ID_SEPARATOR, literal=True).all():
            raise missing_column(table.source, absent[0], table.header)
        # What was read for the absent parts is the whole id, and must not pass for a group.
        parts = table.frame.drop(pl.selectors.by_name(absent))
        return replace(table, frame=parts).with_column(self.id, joined)

    def groups_of(self, table: Table, names: Sequence[str]) -> Ints:
        """Each row's index into `names`, the problem's groups.

        A row whose group is blank or unknown gets `MISSING`, with a warning.
        """
        named_to_fit = (*self.id_columns, self.state, *self.group_columns)
        own_column = GROUP_COLUMN not in map(fold, named_to_fit)
        has_keys = all(column in table for column in self.group_columns)
        fitted = has_keys and (
            bool(self.group_columns) or self.members is not None or self.segmented
        )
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
        """With no column for groups, each id is taken for the name of an arm."""
        arms = self._named(table, self.id, names)
        spellings = np.unique(np.column_stack([arms, table.distinct(self.id)[1]]), axis=0)
        known = spellings[spellings[:, 0] != MISSING, 0]
        if len(shared := np.flatnonzero(np.bincount(known) > 1)):
            raise table.error(
                arms == shared[0],
                f"different ids stand for the arm {quoted(names[shared[0]])}. Keep one row, or "
                f"add a column {quoted(GROUP_COLUMN)} if they are different people.",
            )
        return arms

    def _named(self, table: Table, column: str, names: Sequence[str]) -> Ints:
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

    def _by_history(self, table: Table, names: Sequence[str]) -> Ints:
        """Groups that share their key values are clusters, told apart by their members."""
        key_of_row, key_of_group = self._key_numbers(table, len(names))
        members = {}
        if self.members is not None and len(self.members):
            members = members_in(bytes(self.members), PERSONAL_FILES["members"])["members"]
        lists = [pl.Series(members.get(name, []), dtype=pl.String) for name in names]
        sizes = np.array([len(ids) for ids in lists])
        # Someone whom the members file does not list joins the largest group with their key.
        largest = {key_of_group[group]: group for group in reversed((-sizes).argsort(stable=True))}
        keys, key_index = np.unique(key_of_row, return_inverse=True)
        groups = np.array([largest.get(key, MISSING) for key in keys], np.int64)[key_index]
        if (unplaced := groups == MISSING).any():
            _leave_out(table, self._faults(table, unplaced))
        if self.members is None:
            return groups
        remembered = look_up(table[self.id], pl.concat(lists), np.arange(len(names)).repeat(sizes))
        placed = (remembered != MISSING) & (key_of_group[remembered] == key_of_row)
        if (newcomers := ~placed & ~unplaced).any():
            _log.warning(
                "%s, %s: the history does not place these people in a cluster, so they are "
                "treated like the largest one. Fit again once they have a history.",
                *(table.source, table.place(newcomers)),
            )
        return np.where(placed, remembered, groups)

    def _faults(self, table: Table, unplaced: Bools) -> list[tuple[Bools, str, str]]:
        """Why some rows have no group: their masks, causes and remedies."""
        faults, unknown = [], unplaced.copy()
        for column in self.group_columns:
            blank = table.missing(column) & unknown
            faults.append((blank, f"{quoted(column)} is missing", "Fill it in."))
            unknown &= ~blank
        if unknown.any():
            cells = (table[column].filter(unknown) for column in self.group_columns)
            keys = dict.fromkeys(", ".join(key) for key in zip(*cells, strict=True))
            near = closest(next(iter(keys)), map(", ".join, self.keys))
            cause = f"unknown group {listed(map(quoted, keys), 5)} in {listed(self.group_columns)}"
            faults.append((unknown, cause, f"{near} Or fit again on a history with such people."))
        return faults

    def _key_numbers(self, table: Table, n_groups: int) -> tuple[Ints, Ints]:
        """A number for each row and for each group, equal where all key values are equal."""
        numbers = np.zeros(len(table) + n_groups, np.int64)
        for position, column in enumerate(self.group_columns):
            values, of_group = np.unique([key[position] for key in self.keys], return_inverse=True)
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


def _names(value: object) -> tuple[str, ...]:
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _lowered(entries: Mapping[str, object]) -> Record:
    return {fold(key): value for key, value in entries.items()}
