"""Paid actions that the history says next to nothing about, and that a plan must not chase.

Such a row's interval reaches nearly to 1, so a plan that guards against regret spends on it in
case it works wonders. Narrowing the interval would invent evidence, so the action is forbidden.
"""

import logging

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.text import listed, quoted
from rrdpo.history.settings import Programme

_FEW_TRANSITIONS = 5  # fewer leave an interval wider than 0.6, whatever their outcomes
# A hardly seen row is left open where few people are in its state: it can then take little of the
# budget, and a rare state may be the gravest one. The same number makes another row well seen.
_MANY = 20

_log = logging.getLogger(__name__)


def find_forbidden(counts: Ints, people: Floats, final: Bools, programme: Programme) -> Bools:
    """(S, A) what the user forbade, paid actions in final states, and untried paid actions.

    `counts` is (G, S, A, S), and `people` (S,) how many are in each state as the history ends.
    A row counts as tried if any group tried it, so that no small group is shut out.
    """
    states, actions = programme.states.names, programme.actions.names
    paid, seen = np.any(programme.actions.costs, axis=1), counts.sum(axis=(0, 3))
    forbidden = final[:, None] & paid
    forbidden |= np.array([np.isin(actions, programme.forbidden.get(name, ())) for name in states])
    open_rows = paid & ~forbidden
    # The budget needs somewhere better to go.
    best_seen = seen[open_rows].max(initial=0)
    never = (seen == 0) & (best_seen > 0)
    hardly = (seen < _FEW_TRANSITIONS) & (people[:, None] >= _MANY) & (best_seen >= _MANY)
    if (untried := open_rows & (never | hardly)).any():
        rows = (
            f"{quoted(actions[a])} in {quoted(states[s])} ({_times(seen[s, a])})"
            for s, a in np.argwhere(untried)
        )
        _log.warning(
            "The history says too little of what these do, so the plan will not give them: %s. "
            "To find out, give them to a few dozen people at random and fit again. To let the plan "
            "try them anyway, remove them from `forbidden` in the problem file.",
            listed(rows, 8),
        )
    return np.asarray(forbidden | untried)


def _times(count: int) -> str:
    return {0: "never seen", 1: "seen once"}.get(count, f"seen {count} times")
