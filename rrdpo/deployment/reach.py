"""Who a deployment has reached so far."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from rrdpo.deployment.storage.people_record import PeopleRecord


@dataclass(frozen=True)
class GroupReach:
    """Everyone ever listed counts, in the group where they were last. So do the control group."""

    group: str
    people: int
    served: int  # at least once, with any action but the passive one
    most: int  # the most actions that one of them got

    @property
    def share(self) -> float:
        return self.served / self.people


def reach_of(record: PeopleRecord) -> list[GroupReach]:
    """By group name, from round 1 on. The latest list counts as followed."""
    served = record.actions.filter(pl.col("round") >= 1)["person"].to_numpy()
    people = record.people.with_columns(times=np.bincount(served, minlength=len(record)))
    times = pl.col("times")
    figures = people.drop_nulls("group").group_by("group")
    rows = figures.agg(pl.len(), served=(times > 0).sum(), most=times.max()).sort("group").rows()
    return [GroupReach(*row) for row in rows]
