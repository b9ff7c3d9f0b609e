"""Training by torch's autograd: for any shape, activation or clipping, and to check the kernels."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from rrdpo.algorithms.networks.losses import CATEGORICAL, MAX_LOG_RATIO, SQUARED, Loss
from rrdpo.algorithms.networks.shape import MLPShape
from rrdpo.algorithms.networks.update_rule import UpdateRule
from rrdpo.common.arrays import Floats
from rrdpo.policies.network import forward

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "tanh": torch.tanh,
    "relu": torch.relu,
    "elu": torch.nn.functional.elu,
    "silu": torch.nn.functional.silu,
    "linear": lambda sums: sums,
}

_UNIT_GAUSSIAN_ENTROPY = math.log(2 * math.pi * math.e) / 2


def fit(
    shape: MLPShape,
    weights: Floats,
    moments: Floats,
    inputs: Floats,
    loss: Loss,
    rule: UpdateRule,
    steps: range,
    adam: bool,
    device: str,
) -> None:
    """Take the numbered steps, and write `weights` and Adam's `moments` back in place."""
    flat, state, seen = (torch.tensor(array, device=device) for array in (weights, moments, inputs))
    objective = TorchLoss(loss, device)
    flat.requires_grad_()
    optimiser = (torch.optim.Adam if adam else torch.optim.SGD)([flat], lr=rule.rate)
    if adam:
        step = torch.tensor(float(steps.start))
        optimiser.state[flat] = {"step": step, "exp_avg": state[0], "exp_avg_sq": state[1]}
    for _ in steps:
        outputs = forward(shape.layers(flat), seen, ACTIVATIONS[shape.activation])
        (flat.grad,) = torch.autograd.grad(objective(outputs, shape.log_std(flat)[:, None]), flat)
        _clip(shape, flat.grad, rule)
        optimiser.step()
    weights[...], moments[...] = flat.detach().cpu().numpy(), state.cpu().numpy()


class TorchLoss:
    """A `Loss` as a function of (n, rows, outputs) outputs. Only a Gaussian's needs `log_std`."""

    def __init__(self, loss: Loss, device: str = "cpu") -> None:
        self._loss = loss
        self._shares = torch.from_numpy(loss.shares).to(device)
        self._columns = torch.from_numpy(loss.columns).to(device)

    def __call__(self, outputs: Tensor, log_std: Tensor | None = None) -> Tensor:
        """The sum of the networks' losses."""
        if self._loss.kind == SQUARED:
            return self.squared_errors(outputs).sum() / 2
        surrogate, entropy, _ = self.policy_terms(outputs, log_std)
        return -surrogate.sum() - self._loss.temperature * entropy.sum()

    def squared_errors(self, outputs: Tensor) -> Tensor:
        """(n,) mean squared errors."""
        targets, shares, _ = self._columns
        return (shares * (outputs - targets) ** 2).sum((1, 2))

    def policy_terms(self, outputs: Tensor, log_std: Tensor | None) -> tuple[Tensor, ...]:
        """PPO's surrogate and the entropy, (n,) each, and the probability ratios, new over old."""
        shares, clip = self._shares, self._loss.clip
        if self._loss.kind == CATEGORICAL:
            old, positive, negative = self._columns
            logs = outputs.masked_fill(old == 0, -1e9).log_softmax(-1)
            ratio = logs.exp() / old.masked_fill(old == 0, 1)
            surrogate = _surrogate(ratio, positive, clip) + _surrogate(ratio, negative, clip)
            return surrogate.sum((1, 2)), (shares * -(logs.exp() * logs).sum(-1)).sum(1), ratio
        assert log_std is not None
        actions, old, advantages = self._columns
        logs = -(((actions - outputs) / log_std.exp()) ** 2) / 2 - log_std
        ratio = (logs - old).sum(-1).clamp(max=MAX_LOG_RATIO).exp()
        surrogate = _surrogate(ratio, advantages[..., 0], clip)
        entropy = (log_std + _UNIT_GAUSSIAN_ENTROPY).sum(-1)
        return (shares * surrogate).sum(1), (shares * entropy).sum(1), ratio

    def divergence(self, ratio: Tensor) -> Tensor:
        """(n,) KL(old ‖ new) = E_old[r - 1 - log r]: exact if categorical, else on the samples."""
        each = ratio - 1 - ratio.clamp(min=torch.finfo(ratio.dtype).tiny).log()
        if self._loss.kind == CATEGORICAL:
            each = (self._columns[0] * each).sum(-1)
        return (self._shares * each.clamp(min=0)).sum(1)


def _surrogate(ratio: Tensor, advantage: Tensor, clip: float) -> Tensor:
    """min(r·A, clip(r, 1 - ε, 1 + ε)·A), from Schulman et al. (2017)."""
    return torch.minimum(ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage)


def _clip(shape: MLPShape, gradient: Tensor, rule: UpdateRule) -> None:
    """Clip an (n, size) gradient in place, as RLlib would for each network by itself."""
    if (limit := rule.grad_clip) is None:
        return
    if rule.grad_clip_by == "value":
        gradient.clamp_(-limit, limit)
        return
    parts = [gradient]
    if rule.grad_clip_by == "norm":
        parts = [shape.log_std(gradient), *(p for layer in shape.layers(gradient) for p in layer)]
    for part in parts:
        norm = torch.linalg.vector_norm(part, dim=tuple(range(1, part.ndim)), keepdim=True)
        part *= limit / norm.clamp(min=limit)
