"""A round's advice: an action and a place in the queue for every person."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.common.records import Record
from rrdpo.deployment.storage.holds import NOTE_COLUMN, Holds
from rrdpo.deployment.storage.names import passive_actions
from rrdpo.deployment.storage.packing import narrowed, packed, unpacked, widened
from rrdpo.deployment.storage.roster import Roster
from rrdpo.policies.network_amounts import Amounts
from rrdpo.problem.layout import Layout


@dataclass(frozen=True, eq=False)
class Advice:
    roster: Roster
    actions: Array  # (N,) in the roster's order; amounts where actions are continuous
    queue: Ints  # (N,) positions in the roster, from the first to contact to the last
    columns: pl.DataFrame
    """More about each person, in the roster's order. The list prints `note` and any `reason`."""

    def with_columns(self, **columns: Array | pl.Series) -> "Advice":
        return replace(self, columns=self.columns.with_columns(**columns))

    def contacted(self, layout: Layout) -> Bools:
        return np.asarray(self.actions != passive_actions(layout, self.roster.groups))

    def spent(self, layout: Layout) -> Floats:
        """(K,) the cost of following the advice."""
        groups = self.roster.groups
        if layout.finite_actions:
            return np.asarray(layout.costs[groups, self.actions].sum(axis=0))
        amounts = Amounts(layout)
        return np.asarray(self.actions ** amounts.power[groups] @ amounts.unit_costs[groups])

    def take(self, kept: Bools) -> "Advice":
        queue = (kept.cumsum() - 1)[self.queue[kept[self.queue]]]
        return Advice(self.roster.take(kept), self.actions[kept], queue, self.columns.filter(kept))

    def to_record(self) -> Record:
        own = {"actions": narrowed(self.actions), "queue": narrowed(self.queue)}
        return {**self.roster.to_record(), **own, "columns": packed(self.columns)}

    @classmethod
    def from_record(cls, record: Record) -> "Advice":
        roster = Roster.from_record(record)
        if "columns" in record:
            columns = unpacked(record["columns"])
        else:  # format 1
            columns = Holds.of(roster).notes.to_frame(NOTE_COLUMN)
        return cls(roster, widened(record["actions"]), widened(record["queue"]), columns)
