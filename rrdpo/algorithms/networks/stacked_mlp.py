"""Many networks of one shape in one array."""

from dataclasses import replace

import numpy as np

from rrdpo.algorithms.networks import kernels
from rrdpo.algorithms.networks.shape import MLPShape
from rrdpo.algorithms.networks.simd import WIDTH
from rrdpo.common.arrays import Floats, Ints
from rrdpo.policies.network import Networks


class StackedMLP:
    """Multilayer perceptrons of one shape, a row of `weights` each.

    `weights` starts at zero. It is only ever changed in place, because modules are views of it.
    """

    def __init__(self, count: int, shape: MLPShape, *, compiled: bool) -> None:
        """The kernels are used if `compiled` allows and the shape fits them."""
        fits = len(shape.hidden) == 2 and max(shape.hidden) <= WIDTH
        self.compiled = compiled and fits and shape.activation == "tanh"
        # Narrower layers are padded. A unit with no weights in or out gets no gradient.
        self._widths = shape.widths
        self.shape = replace(shape, hidden=(WIDTH, WIDTH)) if fits else shape
        self.weights = np.zeros((count, self.shape.size), np.float32)

    def randomise(self, rng: np.random.Generator) -> None:
        """Draw the hidden layers. The last layer stays at zero, so outputs start out constant."""
        for layer, (weights, biases) in enumerate(self.shape.layers(self.weights)[:-1]):
            before, after = self._widths[layer : layer + 2]
            limit = (3 / before) ** 0.5  # LeCun's uniform initialisation
            for part in (weights[:, :before, :after], biases[:, :after]):
                part[...] = rng.uniform(-limit, limit, part.shape)

    def steepen(self, inputs: int, factor: float, rng: np.random.Generator) -> None:
        """Steepen the first layer in its leading `inputs`, with each unit's bend inside [0, 1]."""
        weights, biases = self.shape.layers(self.weights)[0]
        weights[:, :inputs] *= factor
        biases[...] = -(weights[:, :inputs] * rng.random(weights[:, :inputs].shape)).sum(axis=1)

    @property
    def output_biases(self) -> Floats:
        return np.asarray(self.shape.layers(self.weights)[-1][1])

    @property
    def log_std(self) -> Floats:
        return np.asarray(self.shape.log_std(self.weights))

    def __call__(self, inputs: Floats, which: Ints | slice = slice(None)) -> Floats:
        """(n, rows, inputs) to (n, rows, outputs), through the n networks that `which` picks."""
        weights = self.weights[which]
        seen = self.visible(inputs, len(weights))
        if not self.compiled:
            return self.export(which)(seen)
        outputs = np.empty((*seen.shape[:2], self.shape.outputs), np.float32)
        kernels.predict(weights, seen, outputs)
        return outputs

    def visible(self, inputs: Floats, count: int) -> Floats:
        """As many inputs as the networks take. The kernels check no shapes, so this does."""
        if len(inputs) != count or inputs.shape[2] < self.shape.inputs:
            raise ValueError(f"inputs {inputs.shape} do not fit {count} × {self.shape}")
        return np.ascontiguousarray(inputs[..., : self.shape.inputs], np.float32)

    def export(self, which: Ints | slice = slice(None)) -> Networks:
        """A copy of some networks that needs only NumPy."""
        layers = zip(*self.shape.layers(self.weights[which]), strict=True)
        weights, biases = (tuple(array.copy() for array in arrays) for arrays in layers)
        return Networks(weights, biases, self.shape.activation)
