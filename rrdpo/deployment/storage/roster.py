"""Who is in the programme this round, and in what state."""

import hashlib
import json
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Ints
from rrdpo.common.records import Record
from rrdpo.deployment.storage.packing import narrowed, packed, unpacked, widened
from rrdpo.history.tables import MISSING, Table
from rrdpo.history.tables.ids import id_form, look_up


class Standing(IntEnum):
    """Whether the states file lets a person have a paid action, and if not, why."""

    AVAILABLE = 0
    UNAVAILABLE = 1
    STATE_MISSING = 2


@dataclass(frozen=True, eq=False)
class Roster:
    """People in the order of their ids, so that nothing depends on the order of a file's rows."""

    ids: pl.Series
    groups: Ints  # MISSING for people whom a round then leaves out
    states: Array  # (N,) with MISSING or, for continuous states, (N, D) with NaN
    standing: Ints
    last_actions: Ints  # what staff did in the round before; MISSING means as advised
    table: Table
    """Each person's row of the states file, as text. It is stored, and written out as history."""
    details: tuple[str, ...] = ()
    """The table's further columns that bear on the decision, such as features."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def available(self) -> Bools:
        return np.asarray(self.standing == Standing.AVAILABLE)

    @property
    def has_state(self) -> Bools:
        return has_state(self.states)

    def take(self, kept: Bools) -> "Roster":
        if kept.all():
            return self
        return Roster(
            self.ids.filter(kept),
            self.groups[kept],
            self.states[kept],
            self.standing[kept],
            self.last_actions[kept],
            self.table.take(kept),
            self.details,
        )

    def positions_in(self, other: "Roster") -> Ints:
        """(N,) each person's position in another roster, or `MISSING`."""
        return match_ids(self.ids, other.ids)

    def same_states_as(self, other: "Roster") -> bool:
        same_states = np.array_equal(self.states, other.states, equal_nan=True)
        return same_states and self.ids.equals(other.ids)

    @cached_property
    def digest(self) -> str:
        """Equal for files that say the same, however they were saved."""
        digest = hashlib.sha256(self._encoded_ids)
        standing = np.where(self.has_state, self.standing, Standing.STATE_MISSING)
        for column in (self.groups, self.states, standing, self.last_actions):
            digest.update(column.astype("<f8").tobytes())
        for name in self.details:
            digest.update(self.table[name].fill_null("").str.join("\0").item().encode())
        return digest.hexdigest()

    def to_record(self) -> Record:
        return {
            "ids": np.frombuffer(self._encoded_ids, np.uint8),
            "groups": narrowed(self.groups),
            "states": narrowed(self.states),
            "standing": narrowed(self.standing),
            "last_actions": narrowed(self.last_actions),
            "cells": packed(self.table.frame),
            "details": list(self.details),
        }

    @classmethod
    def from_record(cls, record: Record) -> "Roster":
        ids = pl.Series(json.loads(record["ids"].tobytes()), dtype=pl.String)
        groups, states, standing, last_actions = (
            widened(record[name]) for name in ("groups", "states", "standing", "last_actions")
        )
        # Format 1 kept no cells.
        cells = unpacked(record["cells"]) if "cells" in record else pl.DataFrame({"id": ids})
        table = Table("a stored round", cells, np.arange(1, len(ids) + 1))
        details = tuple(record.get("details", ()))
        return cls(ids, groups, states, standing, last_actions, table, details)

    @cached_property
    def _encoded_ids(self) -> bytes:
        return json.dumps(self.ids.to_list(), separators=(",", ":")).encode()


def has_state(states: Array) -> Bools:
    return np.asarray(states != MISSING if states.ndim == 1 else ~np.isnan(states).any(axis=1))


def match_ids(ids: pl.Series, known: pl.Series) -> Ints:
    """Each id's position among the `known` ones, or `MISSING`. No two share a position."""
    if ids.equals(known.head(len(ids))):
        return np.arange(len(ids))
    places = pl.DataFrame({"id": known, "at": np.arange(len(known))})
    matched = ids.to_frame("id").join(places, on="id", how="left", maintain_order="left")
    positions = matched["at"].fill_null(MISSING).to_numpy(writable=True)
    # One who seems to have left may be here in another spelling.
    found = positions != MISSING
    gone = np.flatnonzero(np.bincount(positions[found], minlength=len(known)) == 0)
    new = np.flatnonzero(~found)
    if len(gone) and len(new):
        new = new[id_form(ids.gather(new)).is_unique().to_numpy()]
        positions[new] = look_up(ids.gather(new), known.gather(gone), gone)
    return positions
