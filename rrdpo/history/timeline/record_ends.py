"""How people's records end: in a final state, by stopping early, or with the history itself."""

import logging
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.text import quoted
from rrdpo.history.settings import Programme
from rrdpo.history.tables import MISSING
from rrdpo.history.tables.headers import name_rows
from rrdpo.history.timeline.history import History
from rrdpo.history.timeline.observations import Observations

# The history ends when fewer people than this, and than a tenth, are seen later. One mistyped
# year, or a few early entries for the coming week, then do not move its end.
_WITNESSES_OF_THE_END = 20
# A record has stopped once it has been silent for longer than nearly all gaps between rows. The
# cap, in usual gaps, keeps a few long absences from hiding those who have left.
_GAP_QUANTILE, _LONGEST_SILENCE = 0.99, 4
# With fewer sightings of a state, and no record that stops in it, never leaving it means little.
_SIGHTINGS_OF_A_FINAL_STATE = 3
# One record that goes on from a state is taken for a slip where this many stop on entering it.
_CLOSED_RECORDS_FOR_A_SLIP = 20
# A state that nobody enters is left after fewer than 1 in 7 rounds, at 95%, once it has this many.
_SIGHTINGS_WITHOUT_ENTRY = 20

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordEnds:
    """One entry for each person."""

    state: Ints  # the last one known, or MISSING
    stopped: Bools  # whether it is from well before the history's end

    @classmethod
    def of(cls, history: History) -> "RecordEnds":
        seen, people = history.seen, len(history.ids)
        known = np.flatnonzero(seen.state != MISSING)
        last = known[np.append(np.diff(seen.person[known]) != 0, True)[: len(known)]]
        state, time = np.full(people, MISSING), np.full(people, -np.inf)
        state[seen.person[last]], time[seen.person[last]] = seen.state[last], seen.time[last]
        gaps = np.diff(seen.time)[seen.continues]
        if not len(gaps):
            return cls(state, np.zeros(people, bool))
        usual, long = np.quantile(gaps, [0.5, _GAP_QUANTILE], method="lower")
        # A tenth of a gap allows for months of unequal length.
        allowed = min(long, _LONGEST_SILENCE * usual) - usual / 10
        return cls(state, end_of_history(seen) - time > allowed)

    def start(self, group_of: Ints, final: Bools) -> Floats:
        """(G, S) the share of each group in each state, as the history ends.

        Those last seen in a final state are still in it. The others are shared out like those
        whose records go on, since a state from long ago says little, and dropouts are not typical.
        """
        shape, known = (group_of.max() + 1, len(final)), self.state != MISSING

        def tally(people: Bools) -> Ints:
            cells = group_of[people] * shape[1] + self.state[people]
            return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)

        everyone, current = tally(known), tally(known & ~self.stopped) * ~final
        others = everyone * ~final
        current = np.where(current.any(axis=1, keepdims=True), current, others)
        scale = others.sum(axis=1, keepdims=True) / current.sum(axis=1, keepdims=True).clip(1)
        people = everyone * final + current * scale
        return np.asarray(people / people.sum(axis=1, keepdims=True).clip(1))


def end_of_history(seen: Observations) -> float:
    lasts = np.sort(seen.time[np.append(~seen.continues, True)])
    return float(lasts[-int(np.clip(len(lasts) // 10, 1, _WITNESSES_OF_THE_END))])


def find_final_states(history: History, ends: RecordEnds, programme: Programme) -> Bools:
    """(S,) the states that were declared final, and those that nobody left."""
    names, seen = programme.states.names, history.before_merging
    before, after = seen.state_changes()
    exits = seen.exits(programme.states.rewards)

    def count(states: Ints) -> Ints:
        return np.bincount(states[states != MISSING], minlength=len(names))

    entered, left = count(seen.state[after]), count(seen.state[exits])
    telling = (count(seen.state) >= _SIGHTINGS_OF_A_FINAL_STATE) | (
        count(ends.state[ends.stopped]) > 0
    )
    declared = np.isin(names, programme.final)
    # A state that is merely hard to leave goes on being recorded, and may be the one to serve.
    last_rows = np.append(~seen.continues, True)[after] & ends.stopped[seen.person[after]]
    closed = count(seen.state[after[last_rows]])
    went_on = count(seen.state[after[np.append(seen.continues, False)[after]]])
    nearly_all = np.maximum(left, went_on) * _CLOSED_RECORDS_FOR_A_SLIP <= closed
    # Such as those who died before the history begins, and are still on the register.
    stayed = count(seen.state[:-1][seen.continues])
    from_the_start = (stayed >= _SIGHTINGS_WITHOUT_ENTRY) & left.any()
    noticed = ((entered > 0) | from_the_start) & ((left == 0) | nearly_all) & telling & ~declared
    for index in np.flatnonzero(noticed):
        who = f"{entered[index]:,} people entered" if entered[index] else "some people began in"
        if left[index]:
            why = "nearly all their records end there"
        elif index in seen.state[before]:
            why = "nobody ever got from it to a state with another reward"
        else:
            why = "nobody ever left it"
        _log.warning(
            "%s the state %s and %s, so it is taken as final: "
            "nothing is spent on it. --final says so without this warning. If people can leave "
            "it, give its rows intervals in the problem file, and remove it from `forbidden`.",
            *(who, quoted(names[index]), why),
        )
    for index in np.flatnonzero((declared | noticed) & (left > 0)):
        rows = np.sort(seen.row[exits[seen.state[exits] == index]])
        _log.warning(
            "%s, %s: people leave the state %s, which is final. Those moves are not counted. "
            "Check the rows.",
            *(history.source, name_rows(rows), quoted(names[index])),
        )
    return np.asarray(declared | noticed)
