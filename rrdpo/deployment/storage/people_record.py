"""What a deployment knows of each person it has ever listed, whether or not they are still here.

Every round stores the record as it then stood, so taking a round back restores it.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Ints
from rrdpo.common.records import Record
from rrdpo.deployment.storage.names import action_names, action_numbers, group_names
from rrdpo.deployment.storage.packing import packed, unpacked
from rrdpo.deployment.storage.roster import Roster, Standing, match_ids
from rrdpo.history.tables import MISSING
from rrdpo.problem.layout import Layout

_PEOPLE = {"id": pl.String, "group": pl.String, "joined": pl.Int32, "unavailable": pl.Boolean}
_ACTIONS = pl.Schema({"person": pl.Int32(), "round": pl.Int32(), "action": pl.Categorical()})


@dataclass(frozen=True, eq=False)
class PeopleRecord:
    """P people. The N of the round's roster come first, in its order.

    Groups and actions go by name, so that the record outlives a change of plan.
    """

    people: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_PEOPLE))
    """Each id, the round in which it joined, and its group and availability when last listed."""
    listed: int = 0  # N
    actions: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=_ACTIONS))
    """Every action but the passive one, as far as is known: person (a position), round, action.

    The latest round's are as advised. Rounds before the first are numbered 0, -1 and so on.
    """
    columns: dict[str, Array] = field(default_factory=dict)
    """(P, ...) further values that are kept for each person."""
    filled: dict[str, Bools] = field(default_factory=dict)
    """(P,) who has a value in each of those columns."""

    def __len__(self) -> int:
        return len(self.people)

    @property
    def ids(self) -> pl.Series:
        return self.people["id"]

    def column(self, name: str, default: Array | float) -> Array:
        """(N, ...) the roster's values, or else `default`: a number, or (N, ...)."""
        if name not in self.columns:
            return np.array(default) if np.ndim(default) else np.full(self.listed, default)
        values, filled = self.columns[name][: self.listed], self.filled[name][: self.listed]
        return np.where(filled.reshape(-1, *[1] * (values.ndim - 1)), values, default)

    def with_column(self, name: str, values: Array) -> "PeopleRecord":
        """With (N, ...) new values for the roster. Absent people keep theirs."""
        whole = np.zeros((len(self), *values.shape[1:]), values.dtype)
        filled = np.zeros(len(self), bool)
        if name in self.columns:
            whole[:], filled[:] = self.columns[name], self.filled[name]
        whole[: self.listed], filled[: self.listed] = values, True
        return replace(
            self, columns={**self.columns, name: whole}, filled={**self.filled, name: filled}
        )

    def marking(self, name: str, who: Ints) -> "PeopleRecord":
        """With a column true for some people, who need not be on the roster."""
        if not len(who):
            return self
        marked = np.bincount(who, minlength=len(self)) > 0
        return replace(
            self,
            columns={**self.columns, name: marked | self.columns.get(name, False)},
            filled={**self.filled, name: marked | self.filled.get(name, False)},
        )

    def keeping_columns(self, names: tuple[str, ...]) -> "PeopleRecord":
        kept = [name for name in names if name in self.columns]
        return replace(
            self,
            columns={name: self.columns[name] for name in kept},
            filled={name: self.filled[name] for name in kept},
        )

    def rounds_since_action(self, number: int) -> Ints:
        """(N,) as seen from round `number`: 1 for the round before, `MISSING` for never."""
        earlier = self.actions.filter(pl.col("round") < number, pl.col("person") < self.listed)
        latest = earlier.group_by("person").agg(pl.col("round").max())
        since = np.full(self.listed, MISSING)
        since[latest["person"].to_numpy()] = number - latest["round"].to_numpy()
        return since

    def done_in(self, number: int, layout: Layout, roster: Roster) -> Ints:
        """What was really done in round `number` for that round's roster and layout."""
        given = self.actions.filter(pl.col("round") == number)
        done = layout.passive[roster.groups]
        position = np.full(len(self) + 1, MISSING)  # The spare entry takes unmatched ids.
        position[match_ids(roster.ids, self.ids)] = np.arange(len(roster))
        who = position[given["person"].to_numpy()]
        names, who = given["action"].filter(who != MISSING), who[who != MISSING]
        done[who] = action_numbers(layout, roster.groups[who], names)
        return done

    def listing(self, ids: pl.Series, number: int, unlisted: pl.Series) -> "PeopleRecord":
        """With `ids` as the roster of round `number`, and the `unlisted` ids just after them."""
        named = pl.concat([ids, unlisted])
        positions = match_ids(named, self.ids)
        new = positions == MISSING
        positions[new] = len(self) + np.arange(new.sum())
        newcomers = named.filter(new).to_frame("id").with_columns(joined=number, unavailable=False)
        people = pl.concat([self.people, newcomers], how="diagonal_relaxed")
        grown = replace(
            self,
            people=people,
            columns={name: _padded(each, len(people)) for name, each in self.columns.items()},
            filled={name: _padded(each, len(people)) for name, each in self.filled.items()},
        )
        absent = np.flatnonzero(np.bincount(positions, minlength=len(people)) == 0)
        ordered = grown._in_order(np.concatenate([positions, absent]), len(ids))
        return ordered._with_people(id=named)

    def with_roster(self, layout: Layout, roster: Roster) -> "PeopleRecord":
        """With the roster's groups and availability."""
        unavailable = pl.Series(roster.standing == Standing.UNAVAILABLE)
        return self._with_people(group=group_names(layout, roster.groups), unavailable=unavailable)

    def with_unavailable(self, who: Ints) -> "PeopleRecord":
        return self._with_people(unavailable=self.people["unavailable"].clone().scatter(who, True))

    def with_actions(
        self, layout: Layout, number: int, who: Ints, groups: Ints, actions: Ints
    ) -> "PeopleRecord":
        """With the actions of some people in round `number`, unless that round has theirs."""
        active = actions != layout.passive[groups]
        return self.with_named_actions(
            who[active], number, action_names(layout, groups[active], actions[active])
        )

    def with_named_actions(self, who: Ints, rounds: Ints | int, names: pl.Series) -> "PeopleRecord":
        columns = {"person": who, "round": np.broadcast_to(rounds, who.shape), "action": names}
        added = pl.DataFrame(columns, schema=_ACTIONS)
        same_rounds = self.actions.filter(pl.col("round").is_in(added["round"].unique().to_list()))
        added = added.join(same_rounds, on=list(_ACTIONS), how="anti", maintain_order="left")
        return replace(self, actions=pl.concat([self.actions, added]))

    def without_actions(self, number: int, who: Ints) -> "PeopleRecord":
        """Without what some people were thought to have had in round `number`."""
        wrong = (pl.col("round") == number) & pl.col("person").is_in(pl.Series(who).implode())
        return replace(self, actions=self.actions.filter(~wrong)) if len(who) else self

    def take(self, kept: Bools) -> "PeopleRecord":
        return self._in_order(np.flatnonzero(kept), int(kept[: self.listed].sum()))

    def to_record(self) -> Record:
        return {**vars(self), "people": packed(self.people), "actions": packed(self.actions)}

    @classmethod
    def from_record(cls, record: Record) -> "PeopleRecord":
        people, actions = unpacked(record["people"]), unpacked(record["actions"]).cast(_ACTIONS)
        return cls(people, record["listed"], actions, record["columns"], record["filled"])

    def _in_order(self, positions: Ints, listed: int) -> "PeopleRecord":
        moved_to = np.full(len(self), MISSING, np.int32)
        moved_to[positions] = np.arange(len(positions))
        actions = self.actions.with_columns(person=moved_to[self.actions["person"].to_numpy()])
        return PeopleRecord(
            self.people[positions],
            listed,
            actions.filter(pl.col("person") != MISSING),
            {name: values[positions] for name, values in self.columns.items()},
            {name: values[positions] for name, values in self.filled.items()},
        )

    def _with_people(self, **first_values: pl.Series) -> "PeopleRecord":
        whole = {
            name: pl.concat([values, self.people[name].slice(len(values))], rechunk=True)
            for name, values in first_values.items()
        }
        return replace(self, people=self.people.with_columns(**whole))


def _padded(values: Array, length: int) -> Array:
    padding = np.zeros((length - len(values), *values.shape[1:]), values.dtype)
    return np.concatenate([values, padding])
