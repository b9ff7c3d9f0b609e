"""What a person's recent rounds add to their state: habit, and tiredness of paid actions.

A past is a row of four numbers, indexed by the constants below.
"""

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints

PREVIOUS, SINCE, LOAD, COUNT = range(4)
UNKNOWN, NEVER = -1, 10_000
RECENT = 4  # Rounds for which a paid action has an effect of its own. After that it is only load.
_FADING = 0.8  # of the load in each round: an action counts half after three


def blank_pasts(people: int) -> Floats:
    return np.tile(np.array([UNKNOWN, NEVER, 0, 0], np.float32), (people, 1))


def later_pasts(pasts: Floats, states: Ints, paid: Bools, rounds: Array) -> Floats:
    """The pasts so many `rounds` after these states and actions.

    PREVIOUS is last round's state, SINCE the rounds since a paid action, LOAD a fading count of
    the paid actions before that one, and COUNT the number of them all.
    """
    since = pasts[:, SINCE]
    later = np.empty_like(pasts)
    later[:, PREVIOUS] = np.where(rounds == 1, states, UNKNOWN)
    later[:, SINCE] = np.minimum(np.where(paid, 0, since) + rounds, NEVER)
    later[:, LOAD] = (pasts[:, LOAD] + paid * _FADING**since) * _FADING**rounds
    later[:, COUNT] = pasts[:, COUNT] + paid
    return later


def past_widths(n_states: int) -> dict[str, int]:
    return {"previous": n_states, "recency": 1, "load": 1, "steps": RECENT, "count": 1}


def past_columns(states: Ints, pasts: Floats, usual: Floats) -> Floats:
    """(n, C) columns, less the (S, C) `usual` ones of each state."""
    previous, since = pasts[:, PREVIOUS, None], pasts[:, SINCE, None]
    columns = np.hstack(
        [
            previous == np.arange(len(usual)),
            2 * tiredness(pasts),
            since <= np.arange(1, RECENT + 1),
            np.log1p(pasts[:, COUNT, None]),
        ],
        dtype=np.float32,
    )
    columns -= usual[states]
    columns[:, : len(usual)] *= previous != UNKNOWN
    return columns


def tiredness(pasts: Floats) -> Floats:
    """(n, 2): the recency and the load, which may also wear down a response in proportion."""
    recency = np.maximum(RECENT + 1 - pasts[:, SINCE], 0) / RECENT
    return np.column_stack([recency, pasts[:, LOAD]])


def usual_columns(states: Ints, pasts: Floats, n_states: int) -> Floats:
    usual = np.zeros((n_states, sum(past_widths(n_states).values())), np.float32)
    columns = past_columns(states, pasts, usual)
    for state in np.unique(states):
        usual[state] = columns[states == state].mean(axis=0)
    usual[:, :n_states] /= np.maximum(usual[:, :n_states].sum(axis=1, keepdims=True), 1e-9)
    return usual


def by_position(person: Ints) -> list[Ints]:
    """For rows sorted by person: everyone's first row, everyone's second, and so on."""
    position = np.arange(len(person)) - np.searchsorted(person, person)
    return np.split(position.argsort(stable=True), np.bincount(position).cumsum()[:-1])
