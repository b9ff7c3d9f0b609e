"""Who gets no paid action this round whatever the policy thinks, and why."""

from dataclasses import dataclass

import polars as pl

from rrdpo.common.arrays import Bools
from rrdpo.deployment.storage.roster import Roster, Standing

NOTE_COLUMN, UNAVAILABLE_NOTE = "note", "unavailable"
_NOTES = {Standing.UNAVAILABLE: UNAVAILABLE_NOTE, Standing.STATE_MISSING: "state missing"}


@dataclass(frozen=True, eq=False)
class Holds:
    notes: pl.Series  # (N,) the reason, as the list prints it; null for those who can be served

    @classmethod
    def of(cls, roster: Roster) -> "Holds":
        """Those whom the states file holds back."""
        return cls(pl.Series([_NOTES.get(each) for each in Standing]).gather(roster.standing))

    @property
    def free(self) -> Bools:
        return self.notes.is_null().to_numpy()

    def adding(self, who: Bools, note: str) -> "Holds":
        """Someone who is held back already keeps the earlier reason."""
        return Holds(self.notes.clone().scatter((who & self.free).nonzero()[0], note))
