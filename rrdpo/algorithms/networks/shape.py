"""Where each weight of a network lies in its flat vector."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any


@dataclass(frozen=True)
class MLPShape:
    """A perceptron, with a log standard deviation for each output of a Gaussian policy.

    The vector holds each layer's weights and then its biases, and ends with the log standard
    deviations. The last layer is stored output by output, so that every run of weights is as long
    as a hidden layer.
    """

    inputs: int
    hidden: tuple[int, ...]
    outputs: int
    activation: str = "tanh"

    @cached_property
    def widths(self) -> tuple[int, ...]:
        return (self.inputs, *self.hidden, self.outputs)

    @cached_property
    def size(self) -> int:
        return sum((before + 1) * after for before, after in pairwise(self.widths)) + self.outputs

    def layers(self, flat: Any) -> list[tuple[Any, Any]]:
        """Views (n, in, out) and (n, out) of every layer in an (n, size) array or tensor."""
        layers, first = [], 0
        for number, (before, after) in enumerate(pairwise(self.widths)):
            middle = first + before * after
            weights = flat[:, first:middle]
            if number == len(self.hidden):
                weights = weights.reshape(len(flat), after, before).swapaxes(1, 2)
            else:
                weights = weights.reshape(len(flat), before, after)
            first = middle + after
            layers.append((weights, flat[:, middle:first]))
        return layers

    def log_std(self, flat: Any) -> Any:
        return flat[:, -self.outputs :]
