"""Gradient descent on a whole stack of networks at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rrdpo.algorithms.networks import kernels, torch_path
from rrdpo.algorithms.networks.losses import Loss
from rrdpo.algorithms.networks.stacked_mlp import StackedMLP
from rrdpo.algorithms.networks.update_rule import UpdateRule
from rrdpo.common.arrays import Floats, Ints


class Optimiser:
    """Adam, or plain gradient descent. It uses the kernels where it can, and torch otherwise."""

    def __init__(
        self,
        stack: StackedMLP,
        device: str = "cpu",
        *,
        adam: bool = True,
        members: Sequence[Ints] | None = None,
    ) -> None:
        """A network learns from its `members`' parts of a loss. By default each has one."""
        self._stack, self._device, self._adam = stack, device, adam
        self._members = members or list(np.arange(len(stack.weights))[:, None])
        self._n_members = sum(map(len, self._members))
        self._moments = np.zeros((2, *stack.weights.shape), np.float32)
        self._steps = 0

    def minimise(
        self, inputs: Floats, loss: Loss, rules: Sequence[UpdateRule | None], updates: int
    ) -> None:
        """Take full-batch steps. `rules` has one for all networks or one each, and None freezes."""
        weights, steps = self._stack.weights, range(self._steps, self._steps + updates)
        seen = self._stack.visible(inputs, self._n_members)
        if loss.columns.shape[1:] != (*seen.shape[:2], self._stack.shape.outputs):
            raise ValueError(f"a loss on {loss.columns.shape} does not fit inputs {seen.shape}")
        self._steps = steps.stop
        if len(rules) == 1 and rules[0] and self._n_members == len(weights):
            self._fit(weights, self._moments, seen, loss, rules[0], steps)
            return
        # Networks with the same rule and as many members are still updated together.
        alike: dict[tuple[UpdateRule, int], list[int]] = {}
        for network, own in enumerate(self._members):
            if rule := rules[network % len(rules)]:
                alike.setdefault((rule, len(own)), []).append(network)
        for (rule, size), rows in alike.items():
            members = np.array([self._members[row] for row in rows])
            pooled = seen[members].reshape(len(rows), size * seen.shape[1], seen.shape[2])
            some = weights[rows], self._moments.take(rows, axis=1)
            self._fit(*some, pooled, loss.pooled(members), rule, steps)
            weights[rows], self._moments[:, rows] = some

    def _fit(
        self,
        weights: Floats,
        moments: Floats,
        inputs: Floats,
        loss: Loss,
        rule: UpdateRule,
        steps: range,
    ) -> None:
        if self._stack.compiled and self._device == "cpu" and rule.grad_clip is None:
            terms = loss.kind, loss.shares, loss.columns, loss.clip, loss.temperature
            kernels.fit(
                weights,
                moments,
                inputs,
                *terms,
                float(rule.rate),
                (steps.start, steps.stop),
                self._adam,
            )
        else:
            arrays = weights, moments, inputs
            torch_path.fit(self._stack.shape, *arrays, loss, rule, steps, self._adam, self._device)

    def get_state(self) -> dict[str, Any]:
        return {"moments": self._moments.copy(), "steps": self._steps}

    def set_state(self, state: dict[str, Any]) -> None:
        self._moments[...], self._steps = state["moments"], state["steps"]
