"""A user's own `RLModule` as the policy of some groups."""

from typing import Any

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.utils.torch_utils import clip_gradients
from torch import Tensor

from rrdpo.algorithms.networks.losses import Loss
from rrdpo.algorithms.networks.torch_path import TorchLoss
from rrdpo.algorithms.networks.update_rule import UpdateRule
from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.errors import InputError


class UserModule:
    """Gives a module the interface of a stack: (k, rows, inputs) in, for k of its `groups`.

    It sees as many of the inputs as its observation space holds. If it has a value function, that
    is trained too, and the advantages are measured by it.
    """

    def __init__(self, module: Any, groups: Ints, outputs: int) -> None:
        """`outputs` is the most actions that any group has, or 1 for an amount."""
        self.module, self.groups, self._outputs = module, groups, outputs
        self.has_values = isinstance(module, ValueFunctionAPI)
        self._adam = torch.optim.Adam(module.parameters())
        module.eval()  # Except in `minimise`. Or batch statistics would move, even if it is frozen.

    @torch.no_grad()
    def distribution(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Logits and zeros, or a Gaussian's means and log deviations: (k, rows, outputs) each."""
        answer = self.module.forward_exploration(self._batch(inputs))
        first, second = self._split(answer, len(inputs))
        return first.numpy(), second.numpy()

    @torch.no_grad()
    def values(self, inputs: Floats) -> Floats:
        """(k, rows) values of the states."""
        return np.asarray(self.module.compute_values(self._batch(inputs)).reshape(len(inputs), -1))

    def minimise(
        self,
        actor: tuple[Floats, Loss],
        value: tuple[Floats, Loss],
        rule: UpdateRule,
        updates: int,
    ) -> None:
        """Adam on the sum of both losses. Each comes with its inputs, for all G groups."""
        (batch, policy_loss), (value_batch, value_loss) = (
            (self._batch(inputs[self.groups]), TorchLoss(loss.pooled(self.groups[None])))
            for inputs, loss in (actor, value)
        )
        self._adam.param_groups[0]["lr"] = rule.rate
        self.module.train()
        for _ in range(updates):
            total = policy_loss(*self._split(self.module.forward_train(batch), 1))
            if self.has_values:
                total += value_loss(self.module.compute_values(value_batch).reshape(1, -1, 1))
            self._adam.zero_grad()
            total.backward()
            gradients = {name: each.grad for name, each in self.module.named_parameters()}
            clip_gradients(gradients, grad_clip=rule.grad_clip, grad_clip_by=rule.grad_clip_by)
            self._adam.step()
        self.module.eval()

    def get_state(self) -> dict[int, Any]:
        """Adam's state. The module has its own."""
        state = self._adam.state_dict()["state"].items()
        return {at: {key: t.numpy().copy() for key, t in own.items()} for at, own in state}

    def set_state(self, state: dict[int, Any]) -> None:
        tensors = {
            at: {key: torch.tensor(a) for key, a in own.items()} for at, own in state.items()
        }
        self._adam.load_state_dict(self._adam.state_dict() | {"state": tensors})

    def _batch(self, inputs: Floats) -> dict[str, Tensor]:
        size = self.module.observation_space.shape[0]
        return {
            Columns.OBS: torch.tensor(inputs[..., :size].reshape(-1, size), dtype=torch.float32)
        }

    def _split(self, answer: dict[str, Tensor], count: int) -> tuple[Tensor, Tensor]:
        choices = int(getattr(self.module.action_space, "n", 0))
        given = answer.get(Columns.ACTION_DIST_INPUTS)
        if given is None or given.shape[1:] != (choices or 2,):
            wanted = f"{choices} logits" if choices else "a mean and a log deviation"
            raise InputError(
                f"{type(self.module).__name__} must give `action_dist_inputs`, with {wanted} "
                "for each observation."
            )
        given = given.reshape(count, -1, given.shape[1])
        if not choices:
            return given[..., :1], given[..., 1:]
        logits = torch.nn.functional.pad(given, (0, self._outputs - choices))
        return logits, torch.zeros_like(logits)
