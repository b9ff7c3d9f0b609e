"""Users' own models: every transition probability is a parameter, and every row sums to 1."""

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats
from rrdpo.problem.dynamics import Law
from rrdpo.problem.spaces import ArmKind, FiniteActions, FiniteStates


class Tabular(Law):
    """ω is the flattened (S, A, S) table.

    An unlisted next state has the interval [0, 0], and `rest` has
    [max(0, 1 - the others' upper ends), 1 - the others' lower ends].
    """

    separable_rows = True

    def __init__(self, states: FiniteStates, actions: FiniteActions) -> None:
        self.kind = ArmKind(states, actions)
        self._shape = (len(states.names), len(actions.names), len(states.names))
        self._rewards = np.array(states.rewards, float)
        self.parameters = tuple(
            f"{state}, {action} → {following}"
            for state in states.names
            for action in actions.names
            for following in states.names
        )

    def transitions(self, omega: Floats) -> Floats:
        return omega.reshape(*omega.shape[:-1], *self._shape)

    def pull_back(self, omega: Floats, gradient: Floats) -> Floats:
        return gradient.reshape(omega.shape)

    def optimism(self) -> Floats:
        return np.broadcast_to(self._rewards, self._shape).ravel()

    def free(self, lower: Floats, upper: Floats) -> Bools:
        # A row's first uncertain entry takes what the others leave.
        uncertain = self._by_row(upper > lower)
        return self._flat(uncertain & (uncertain.cumsum(axis=-1) > 1))

    def from_unit(self, unit: Floats, lower: Floats, upper: Floats) -> Floats:
        """Stick-breaking from the last entry: each takes a share of the range left open to it."""
        unit, low, high = np.broadcast_arrays(*map(self._by_row, (unit, lower, upper)))
        width = high - low
        room_before = width.cumsum(axis=-1) - width
        left = 1 - low.sum(axis=-1)
        omega = low.copy()
        for entry in reversed(range(self._shape[-1])):
            most = np.clip(left, 0, width[..., entry])
            least = np.clip(left - room_before[..., entry], 0, most)
            taken = least + unit[..., entry] * (most - least)
            omega[..., entry] += taken
            left = left - taken
        return self._flat(omega)

    def middle(self, lower: Floats, upper: Floats) -> Floats:
        """The same share of every interval of a row: a half wherever the middles sum to 1."""
        low, width = self._by_row(lower), self._by_row(upper - lower)
        room = np.maximum(width.sum(axis=-1, keepdims=True), 1e-300)
        share = np.clip((1 - low.sum(axis=-1, keepdims=True)) / room, 0, 1)
        return self._flat(low + share * width)

    def project(self, omega: Floats, lower: Floats, upper: Floats) -> Floats:
        """clip(ω + shift), with the shift found on the row sum, which is piecewise linear in it."""
        point, low, high = np.broadcast_arrays(*map(self._by_row, (omega, lower, upper)))
        knots = np.concatenate([low - point, high - point], axis=-1)
        order = knots.argsort(axis=-1, kind="stable")
        knots = np.take_along_axis(knots, order, axis=-1)
        slopes = np.where(order < self._shape[-1], 1, -1).cumsum(axis=-1)[..., :-1]
        rises = slopes * np.diff(knots, axis=-1)
        missing = 1 - low.sum(axis=-1, keepdims=True) - (rises.cumsum(axis=-1) - rises)
        crossed = np.where(
            slopes > 0, np.clip(missing, 0, rises) / np.maximum(slopes, 1), 0
        ) + np.where((slopes == 0) & (missing > 0), np.diff(knots, axis=-1), 0)
        shift = knots[..., :1] + crossed.sum(axis=-1, keepdims=True)
        return self._flat(np.clip(point + shift, low, high))

    def extreme(self, direction: Floats, lower: Floats, upper: Floats) -> Floats:
        """Fill each row's entries in the order of `direction` until the row sums to 1."""
        wanted, low, high = np.broadcast_arrays(*map(self._by_row, (direction, lower, upper)))
        order = (-wanted).argsort(axis=-1, kind="stable")
        width = np.take_along_axis(high - low, order, axis=-1)
        left = 1 - low.sum(axis=-1, keepdims=True) - (width.cumsum(axis=-1) - width)
        taken = np.empty_like(width)
        np.put_along_axis(taken, order, np.clip(left, 0, width), axis=-1)
        return self._flat(low + taken)

    def _by_row(self, flat: Array) -> Array:
        return flat.reshape(*flat.shape[:-1], -1, self._shape[-1])

    @staticmethod
    def _flat(by_row: Array) -> Array:
        return by_row.reshape(*by_row.shape[:-2], -1)
