"""Reading intervals: of named parameters, and of rows of probabilities."""

import math
from collections.abc import Sequence

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.document import Node
from rrdpo.common.text import find_name, fold

REST = "rest"
_ROUNDING = 1e-9  # by which a row typed in decimals may miss a sum of 1


def read_interval(node: Node, least: float = -1e15, most: float = 1e15) -> tuple[float, float]:
    """``[low, high]``, or one number for a known value."""
    if not node.is_list:
        known = node.number(least, most)
        return known, known
    ends = node.elements()
    if len(ends) != 2:
        raise node.error(
            f"an interval has two ends, and this has {len(ends)}. Write [low, high] with decimal "
            "points, not commas, or one number for a known value."
        )
    low, high = (end.number(least, most) for end in ends)
    if low > high:
        raise node.error(
            f"the interval [{low:g}, {high:g}] is reversed. Write [{high:g}, {low:g}]."
        )
    return low, high


def read_parameters(node: Node, names: Sequence[str], valid: Floats) -> Floats:
    """(2, P) lower and upper ends, each within the (2, P) `valid` range."""
    given = node.fields(names, required=names, what="parameter")
    ends = [
        read_interval(given[name], least, most)
        for name, (least, most) in zip(names, valid.T.tolist(), strict=True)
    ]
    return np.array(ends).reshape(-1, 2).T


def read_transitions(node: Node, states: Sequence[str], actions: Sequence[str]) -> Floats:
    """(2, S·A·S) lower and upper ends."""
    by_state = node.fields(states, required=states, what="state")
    ends = np.zeros((2, len(states), len(actions), len(states)))
    for index, state in enumerate(states):
        by_action = by_state[state].fields(actions, required=actions, what="action")
        for action_index, action in enumerate(actions):
            ends[:, index, action_index] = _read_row(by_action[action], states)
    return ends.reshape(2, -1)


def read_start(node: Node, states: Sequence[str]) -> Floats:
    """(S,) probabilities of the first state."""
    low, high = _read_row(node, states)
    if (high > low).any():
        raise node.error("the first state's probabilities are known. Give numbers, not intervals.")
    return np.asarray(low / low.sum())


def _read_row(node: Node, states: Sequence[str]) -> Floats:
    """(2, S) ends of a row that can sum to 1. A state's name alone is a certain outcome."""
    ends = np.zeros((2, len(states)))
    if not node.is_mapping:
        certain = None if node.is_list else find_name(node.name(), states)
        if certain is None:
            raise node.unexpected(f"a state, or probabilities such as {{{states[0]}: 0.4, ...}}")
        ends[:, certain] = 1
        return ends
    rest = None
    for state, entry in node.fields(states, what="state").items():
        if not (isinstance(entry.value, str) and fold(entry.value) == REST):
            ends[:, states.index(state)] = read_interval(entry, 0, 1)
        elif rest is None:
            rest = states.index(state)
        else:
            raise entry.error(f"only one entry of a row can be `{REST}`. Give an interval here.")
    least, most = map(math.fsum, ends.tolist())
    if least > 1 + _ROUNDING:
        raise node.error(
            f"this row cannot sum to 1: its lower ends add up to {least:.10g}. Lower some of them."
        )
    if rest is not None:
        ends[:, rest] = [share if share > _ROUNDING else 0 for share in (1 - most, 1 - least)]
    elif most < 1 - _ROUNDING:
        raise node.error(
            f"this row cannot sum to 1: its upper ends add up to {most:.10g}. Raise some of them, "
            f"or give one state the value `{REST}`."
        )
    return ends
