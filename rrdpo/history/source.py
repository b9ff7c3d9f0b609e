"""What a problem remembers of the table that it was fitted to, so that `act` can read the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from rrdpo.common.arrays import Array
from rrdpo.common.records import Record
from rrdpo.common.text import fold, quoted
from rrdpo.history.tables import MISSING, UNKNOWN, Table
from rrdpo.history.tables.availability import Availability, warn_of_refusals
from rrdpo.history.tables.cuts import cut_states
from rrdpo.history.tables.headers import header_form, missing_column
from rrdpo.history.tables.ids import ID_SEPARATOR, id_column, with_ids
from rrdpo.history.tables.reading import TableSource, read_table_and_others
from rrdpo.problem.fitted import has_person_model

# The columns of a hand-made states file, and of the list that `act` writes.
ID_COLUMN, STATE_COLUMN, GROUP_COLUMN = "id", "state", "group"
_ADVICE_COLUMNS = ("priority", "reason")
LISTED_ACTION = "action in the list"
"""The column under which `Source.read` gives the actions of a list that comes back."""
NO_VALUE = "NA"
"""The value of a group column that was left blank."""


@dataclass(frozen=True, eq=False)
class Source:
    """The columns of a states file, and the values that place its rows in groups."""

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
            segmented=has_person_model(document),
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
            ours = _ADVICE_COLUMNS if table.source_has("priority") else ()
            read = [*columns, *extra, *stand_ins.values(), *ours]
            unread = others(table.rows, read)
            for name in [name for name in unread if ours and header_form(name) == "action"]:
                table = table.with_column(LISTED_ACTION, unread.pop(name))
            warn_of_refusals(table, unread)
        for column in self.id_columns:
            table.refuse_error_cells(column, even_not_available=True)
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


def _names(value: object) -> tuple[str, ...]:
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _lowered(entries: Mapping[str, object]) -> Record:
    return {fold(key): value for key, value in entries.items()}
