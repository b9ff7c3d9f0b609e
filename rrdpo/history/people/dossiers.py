"""All that the person model keeps of each person, from `fit` to `act` and from round to round."""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.history.people.model import PersonModel, Profiles, Rows
from rrdpo.history.people.past import blank_pasts
from rrdpo.history.tables import MISSING

DOSSIER_COLUMN = "person model"
"""Its name in the table of people beside a plan, and in a deployment's record."""


@dataclass(frozen=True, eq=False)
class Dossiers(Rows):
    """The last four fields describe the round in which the person was last seen."""

    values: Floats
    first_state: Ints
    tallies: Floats
    round: Ints  # the plan's first is 0
    pasts: Floats
    state: Ints
    action: Ints  # MISSING if what follows is no evidence

    @property
    def profiles(self) -> Profiles:
        return Profiles(self.values, self.first_state, self.tallies)

    @classmethod
    def blank(cls, model: PersonModel, people: int) -> "Dossiers":
        cells = model.chain.base[..., 0].size
        unknown = np.full((4, people), MISSING, np.int32)
        return cls(
            np.full((people, len(model.features)), np.nan, np.float32),
            unknown[0],
            np.zeros((people, 2, cells), np.float32),
            unknown[1],
            blank_pasts(people),
            *unknown[2:],
        )

    def to_matrix(self) -> Floats:
        """One row for each person."""
        size = len(self.state)
        return np.hstack(
            [each.reshape(size, each[:1].size) for each in vars(self).values()], dtype="f4"
        )

    @classmethod
    def from_matrix(cls, model: PersonModel, matrix: Floats) -> "Dossiers":
        """Raises ValueError if the rows belong to another model."""
        patterns = vars(cls.blank(model, 1)).values()
        ends = np.cumsum([each.size for each in patterns])
        if matrix.shape[1] != ends[-1]:
            raise ValueError("its rows belong to another model")
        parts = zip(np.hsplit(matrix, ends[:-1]), patterns, strict=True)
        return cls(
            *(part.reshape(len(matrix), *like.shape[1:]).astype(like.dtype) for part, like in parts)
        )
