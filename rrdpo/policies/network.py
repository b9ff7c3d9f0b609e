"""Trained networks as plain arrays, and what they see of a problem."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrdpo.common.arrays import Array, Floats, Ints, pad_stack
from rrdpo.common.records import Record
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import BoxStates, FiniteStates

# An action's logit counts as at most this far below the best, so that no probability is zero.
_MOST_LOGIT_GAP = 40

_ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "tanh": lambda sums: np.tanh(sums, out=sums),
    "relu": lambda sums: np.maximum(sums, 0),
    "elu": lambda sums: np.maximum(sums, 0) + np.expm1(np.minimum(sums, 0)),
    "silu": lambda sums: sums * (1 + np.tanh(sums / 2)) / 2,
    "linear": lambda sums: sums,
}


def forward(layers: Iterable[tuple[Any, Any]], values: Any, activation: Callable[..., Any]) -> Any:
    """The forward pass of n perceptrons, on NumPy arrays or on torch tensors.

    Each layer is (n, in, out) weights and (n, out) biases. `values` is (n, rows, inputs).
    """
    for depth, (weights, biases) in enumerate(layers):
        values = (activation(values) if depth else values) @ weights
        values += biases[:, None]
    return values


@dataclass(frozen=True, eq=False)
class Networks:
    """A stack of perceptrons of one shape."""

    weights: tuple[Floats, ...]  # for each layer, (networks, inputs, outputs)
    biases: tuple[Floats, ...]  # for each layer, (networks, outputs)
    activation: str = "tanh"

    @property
    def n_inputs(self) -> int:
        return int(self.weights[0].shape[1])

    def __call__(self, inputs: Floats, which: Ints | slice = slice(None)) -> Floats:
        """(n, rows, inputs) to (n, rows, outputs), through the n networks that `which` picks."""
        layers = ((w[which], b[which]) for w, b in zip(self.weights, self.biases, strict=True))
        values = inputs.astype(np.float32, copy=False)
        return np.asarray(forward(layers, values, _ACTIVATIONS[self.activation]))

    def with_fixed_inputs(self, first: int, values: Floats) -> "Networks":
        """Networks without some inputs, from `first` on, which always have (n, count) `values`."""
        fixed = slice(first, first + values.shape[1])
        biases = self.biases[0] + np.einsum("ni,nio->no", values, self.weights[0][:, fixed])
        return Networks(
            (np.delete(self.weights[0], fixed, axis=1), *self.weights[1:]),
            (biases.astype(np.float32), *self.biases[1:]),
            self.activation,
        )

    def to_record(self) -> Record:
        record: Record = {"weights": list(self.weights), "biases": list(self.biases)}
        return record if self.activation == "tanh" else record | {"activation": self.activation}

    @classmethod
    def from_record(cls, record: Record) -> "Networks":
        return cls(
            tuple(record["weights"]), tuple(record["biases"]), record.get("activation", "tanh")
        )


def squash(values: Floats) -> Floats:
    """The real line onto (0, 1): how a Gaussian policy is held within an interval."""
    return (np.tanh(values, dtype=float) + 1) / 2


class Features:
    """States as network inputs: one-hot, or scaled to [0, 1] where they are ordered.

    What a cool-down or a limit counts follows, one-hot.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        spaces = [kind.states for kind in layout.kinds]
        self.ordered = all(isinstance(s, BoxStates) or s.ordinal for s in spaces)
        if isinstance(spaces[0], BoxStates):
            self._low = np.array(spaces[0].low)
            self._span = np.array(spaces[0].high) - self._low
            self.size = len(self._low)
        else:
            tables = [_encode(s) for s in spaces if isinstance(s, FiniteStates)]
            if layout.rules and layout.product.size > 1:
                width = max(table.shape[1] for table in tables)
                tables = [_with_rule_states(table, width, layout.product.size) for table in tables]
            self._table = pad_stack(tables)
            self.size = self._table.shape[2]

    def of_arms(self, groups: Ints, states: Array) -> Floats:
        """(..., C, F) for (..., C) states of (C,) groups."""
        if self._layout.finite_states:
            return np.asarray(self._table[self._layout.kind_of[groups], states])
        return np.asarray((states - self._low) / self._span, np.float32)

    def of_groups(self, cohorts: Cohorts) -> Floats:
        """(E, G, F) each group's mean features."""
        each, n_groups = self.of_arms(cohorts.groups, cohorts.states), self._layout.n_groups
        if not np.array_equal(cohorts.groups, np.arange(n_groups)):
            counts = cohorts.counts[..., None]
            totals = sum_by_group(each * counts, cohorts.groups, n_groups)
            each = totals / np.maximum(sum_by_group(counts, cohorts.groups, n_groups), 1)
        return each

    def joint(self, cohorts: Cohorts) -> Floats:
        """(E, G * F): `of_groups`, over √G so that the vector's length does not grow with G."""
        each = self.of_groups(cohorts)
        return np.asarray(each.reshape(len(each), -1) / each.shape[1] ** 0.5, np.float32)


def arm_inputs(features: Floats, log_lambda: Floats, extra: Floats | None = None) -> Floats:
    """What an arm's networks see: its state, log λ and any `extra`. Leading axes broadcast.

    Log λ is halved, so that its usual range is about as wide as a state's.
    """
    parts = [features, log_lambda / 2, *([] if extra is None else [extra])]
    shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    inputs = np.empty((*shape, sum(part.shape[-1] for part in parts)), np.float32)
    first = 0
    for part in parts:
        inputs[..., first : first + part.shape[-1]] = part
        first += part.shape[-1]
    return inputs


def sum_by_group(values: Array, groups: Ints, n_groups: int) -> Floats:
    """(E, C, ...) values of cohorts to (E, G, ...) totals."""
    if np.array_equal(groups, np.arange(n_groups)):
        return values
    order = np.argsort(groups, kind="stable")
    present, firsts = np.unique(groups[order], return_index=True)
    totals = np.zeros((len(values), n_groups, *values.shape[2:]))
    totals[:, present] = np.add.reduceat(values[:, order], firsts, axis=1)
    return totals


def masked_softmax(logits: Floats, allowed: Array) -> Floats:
    """Probabilities over the last axis: zero where not `allowed`, and never zero elsewhere."""
    logits = np.where(allowed, logits, -np.inf)
    odds = np.exp(
        np.maximum(logits - logits.max(axis=-1, keepdims=True), -_MOST_LOGIT_GAP), dtype=float
    )
    odds *= allowed
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


def _with_rule_states(table: Floats, width: int, rule_states: int) -> Floats:
    """From a row for each observed state to one for each state of the layout's product."""
    observed = np.tile(np.pad(table, ((0, 0), (0, width - table.shape[1]))), (rule_states, 1))
    return np.hstack([observed, np.eye(rule_states, dtype=np.float32).repeat(len(table), axis=0)])


def _encode(states: FiniteStates) -> Floats:
    size = len(states.names)
    table = np.linspace(0, 1, size)[:, None] if states.ordinal else np.eye(size)
    return table.astype(np.float32)
