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
from rrdpo.history.ids import look_up
from rrdpo.history.tables import MISSING


class Standing(IntEnum):
    """Whether a person can be given a paid action this round, and if not, why."""

    AVAILABLE = 0
    UNAVAILABLE = 1
    STATE_MISSING = 2


@dataclass(frozen=True, eq=False)
class Roster:
    """People in the order of their ids, so that nothing depends on the order of a file's rows."""

    ids: pl.Series
    groups: Ints
    states: Array  # (N,) with MISSING or, for continuous states, (N, D) with NaN
    standing: Ints
    last_actions: Ints  # what staff did in the round before; MISSING means as advised

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def available(self) -> Bools:
        return np.asarray(self.standing == Standing.AVAILABLE)

    def positions_in(self, other: "Roster") -> Ints:
        """(N,) each person's position in another roster, or `MISSING`."""
        nearest = other.ids.search_sorted(self.ids).to_numpy().clip(max=len(other) - 1)
        found = (other.ids.gather(nearest) == self.ids).to_numpy()
        positions = np.where(found, nearest.astype(np.int64), MISSING)
        # One who seems to have left may be here in another letter case.
        gone = np.flatnonzero(np.bincount(positions[found], minlength=len(other)) == 0)
        new = np.flatnonzero(~found)
        if len(gone) and len(new):
            new = new[self.ids.gather(new).str.to_lowercase().is_unique().to_numpy()]
            positions[new] = look_up(self.ids.gather(new), other.ids.gather(gone), gone)
        return positions

    def same_states_as(self, other: "Roster") -> bool:
        same_states = np.array_equal(self.states, other.states, equal_nan=True)
        return same_states and self.ids.equals(other.ids)

    @cached_property
    def digest(self) -> str:
        """Equal for files that say the same, however they were saved."""
        digest = hashlib.sha256(self._encoded_ids)
        for column in (self.groups, self.states, self.standing, self.last_actions):
            digest.update(column.astype("<f8").tobytes())
        return digest.hexdigest()

    def to_record(self) -> Record:
        return {
            "ids": np.frombuffer(self._encoded_ids, np.uint8),
            "groups": narrowed(self.groups),
            "states": narrowed(self.states),
            "standing": narrowed(self.standing),
            "last_actions": narrowed(self.last_actions),
        }

    @classmethod
    def from_record(cls, record: Record) -> "Roster":
        ids = pl.Series(json.loads(record["ids"].tobytes()), dtype=pl.String)
        columns = ("groups", "states", "standing", "last_actions")
        return cls(ids, *(widened(record[name]) for name in columns))

    @cached_property
    def _encoded_ids(self) -> bytes:
        return json.dumps(self.ids.to_list(), separators=(",", ":")).encode()


def narrowed(values: Array) -> Array:
    """Whole numbers from -1 up in their smallest type: compressing them is most of a save."""
    if values.dtype.kind == "f":
        return values
    return values.astype(np.min_scalar_type(-int(values.max(initial=0)) - 1))


def widened(values: Array) -> Array:
    return values if values.dtype.kind == "f" else values.astype(np.int64)
