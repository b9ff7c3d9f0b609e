"""A history's rows as numbers: one for each person and time, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.history.tables import MISSING


@dataclass(frozen=True)
class Observations:
    """Sorted by person and then time, so that the order of a file's rows changes nothing."""

    row: Ints  # as a spreadsheet numbers it
    position: Ints  # in the table that was read
    person: Ints
    time: Floats
    state: Ints  # may be MISSING, as may `action`
    action: Ints
    action_blank: Bools  # even where --blank-action gives it a meaning
    unavailable: Bools
    labels: Ints  # (rows, group columns)

    def take(self, which: Array) -> "Observations":
        return Observations(*(getattr(self, each.name)[which] for each in fields(self)))

    def in_order(self) -> "Observations":
        return self.take(np.lexsort((self.time, self.person)))

    @property
    def continues(self) -> Bools:
        """(rows - 1,): whether the next row is the same person's."""
        return np.asarray(self.person[1:] == self.person[:-1])

    def state_changes(self) -> tuple[Ints, Ints]:
        """The rows before and after each change of a person's state, however far apart."""
        known = np.flatnonzero(self.state != MISSING)
        changed = (np.diff(self.person[known]) == 0) & (np.diff(self.state[known]) != 0)
        return known[:-1][changed], known[1:][changed]

    def exits(self, rewards: Sequence[float]) -> Ints:
        """The rows after which a person leaves a state from which anyone got to another reward.

        So `died` is not left by going on to `file closed`, where both are worth the same.
        """
        before, after = self.state_changes()
        leads_to = np.eye(len(rewards), dtype=bool)
        leads_to[self.state[before], self.state[after]] = True
        leads_to = np.linalg.matrix_power(leads_to, len(rewards))
        way_out = np.asarray((leads_to & np.not_equal.outer(rewards, rewards)).any(axis=1))
        return np.asarray(before[way_out[self.state[before]]])

    def clashes(self) -> Ints:
        """The rows that have the person and time of the row before, and other values."""
        again = np.flatnonzero(self.continues & (np.diff(self.time) == 0)) + 1
        one, two = self.take(again - 1), self.take(again)
        differ = (one.state != two.state) | (one.action != two.action)
        differ |= (one.unavailable != two.unavailable) | (one.labels != two.labels).any(axis=1)
        return np.asarray(again[differ])
