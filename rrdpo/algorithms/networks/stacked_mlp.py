"""Many networks of one shape in one array, and the optimiser that updates them all at once."""

from typing import Any

import numpy as np

from rrdpo.algorithms.networks import kernels, torch_path
from rrdpo.algorithms.networks.losses import Loss
from rrdpo.algorithms.networks.shape import MLPShape
from rrdpo.algorithms.networks.simd import WIDTH
from rrdpo.common.arrays import Floats
from rrdpo.policies.network import Networks


class StackedMLP:
    """Multilayer perceptrons of one shape, a row of `weights` each.

    `weights` starts at zero. It is only ever changed in place, because modules are views of it.
    """

    def __init__(self, count: int, shape: MLPShape, *, compiled: bool) -> None:
        """The kernels are used if `compiled` allows and the shape fits them."""
        fits = len(shape.hidden) == 2 and max(shape.hidden) <= WIDTH
        self.compiled = compiled and fits
        # Narrower layers are padded. A unit with no weights in or out gets no gradient.
        self._widths = shape.widths
        self.shape = MLPShape(shape.inputs, (WIDTH, WIDTH), shape.outputs) if fits else shape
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

    def __call__(self, inputs: Floats) -> Floats:
        """(networks, rows, inputs) to (networks, rows, outputs). Further inputs are ignored."""
        seen = self.visible(inputs)
        if not self.compiled:
            return self.export()(seen)
        outputs = np.empty((*seen.shape[:2], self.shape.outputs), np.float32)
        kernels.predict(self.weights, seen, outputs)
        return outputs

    def visible(self, inputs: Floats) -> Floats:
        """As many inputs as the networks take. The kernels check no shapes, so this does."""
        if len(inputs) != len(self.weights) or inputs.shape[2] < self.shape.inputs:
            raise ValueError(f"inputs {inputs.shape} do not fit {len(self.weights)} × {self.shape}")
        return np.ascontiguousarray(inputs[..., : self.shape.inputs], np.float32)

    def export(self) -> Networks:
        """A copy that needs only NumPy."""
        weights, biases = zip(*self.shape.layers(self.weights), strict=True)
        return Networks(tuple(w.copy() for w in weights), tuple(b.copy() for b in biases))


class Optimiser:
    """Adam, or plain gradient descent, on a whole stack."""

    def __init__(self, stack: StackedMLP, device: str = "cpu", *, adam: bool = True) -> None:
        self._bank, self._device, self._adam = stack, device, adam
        self._moments = np.zeros((2, *stack.weights.shape), np.float32)
        self._steps = 0

    def minimise(self, inputs: Floats, loss: Loss, rate: float, updates: int) -> None:
        stack, steps = self._bank, range(self._steps, self._steps + updates)
        seen = stack.visible(inputs)
        if loss.columns.shape[1:] != (*seen.shape[:2], stack.shape.outputs):
            raise ValueError(f"a loss on {loss.columns.shape} does not fit inputs {seen.shape}")
        if stack.compiled and self._device == "cpu":
            kernels.fit(
                stack.weights,
                self._moments,
                seen,
                loss.kind,
                loss.shares,
                loss.columns,
                loss.clip,
                loss.temperature,
                float(rate),
                (steps.start, steps.stop),
                self._adam,
            )
        else:
            arrays = stack.weights, self._moments, seen
            torch_path.fit(stack.shape, *arrays, loss, rate, steps, self._adam, self._device)
        self._steps = steps.stop

    def get_state(self) -> dict[str, Any]:
        return {"moments": self._moments.copy(), "steps": self._steps}

    def set_state(self, state: dict[str, Any]) -> None:
        self._moments[...], self._steps = state["moments"], state["steps"]
