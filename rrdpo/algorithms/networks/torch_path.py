"""Training by torch's autograd: for networks of any shape, for GPUs, and to check the kernels."""

import torch
from torch import Tensor

from rrdpo.algorithms.networks.losses import CATEGORICAL, MAX_LOG_RATIO, SQUARED, Loss
from rrdpo.algorithms.networks.shape import MLPShape
from rrdpo.common.arrays import Floats
from rrdpo.policies.network import forward


def fit(
    shape: MLPShape,
    weights: Floats,
    moments: Floats,
    inputs: Floats,
    loss: Loss,
    rate: float,
    steps: range,
    adam: bool,
    device: str,
) -> None:
    """Take the numbered steps, and write `weights` and Adam's `moments` back in place."""
    flat, state, seen, shares, columns = (
        torch.tensor(array, device=device)
        for array in (weights, moments, inputs, loss.shares, loss.columns)
    )
    flat.requires_grad_()
    optimiser = (torch.optim.Adam if adam else torch.optim.SGD)([flat], lr=rate)
    if adam:
        step = torch.tensor(float(steps.start))
        optimiser.state[flat] = {"step": step, "exp_avg": state[0], "exp_avg_sq": state[1]}
    for _ in steps:
        outputs = forward(shape.layers(flat), seen, torch.tanh)
        if loss.kind == SQUARED:
            value = (columns[1] * (outputs - columns[0]) ** 2).sum() / 2
        elif loss.kind == CATEGORICAL:
            value = _categorical(outputs, shares, columns, loss)
        else:
            value = _gaussian(outputs, shape.log_std(flat)[:, None], shares, columns, loss)
        (flat.grad,) = torch.autograd.grad(value, flat)
        optimiser.step()
    weights[...], moments[...] = flat.detach().cpu().numpy(), state.cpu().numpy()


def _surrogate(ratio: Tensor, advantage: Tensor, clip: float) -> Tensor:
    """min(r·A, clip(r, 1 - ε, 1 + ε)·A), from Schulman et al. (2017)."""
    return torch.minimum(ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage)


def _categorical(logits: Tensor, shares: Tensor, columns: Tensor, loss: Loss) -> Tensor:
    old, positive, negative = columns
    logs = logits.masked_fill(old == 0, -1e9).log_softmax(-1)
    ratio = logs.exp() / old.masked_fill(old == 0, 1)
    surrogate = _surrogate(ratio, positive, loss.clip) + _surrogate(ratio, negative, loss.clip)
    entropy = -(logs.exp() * logs).sum(-1)
    return -surrogate.sum() - loss.temperature * (shares * entropy).sum()


def _gaussian(
    means: Tensor, log_std: Tensor, shares: Tensor, columns: Tensor, loss: Loss
) -> Tensor:
    actions, old, advantages = columns
    logs = -(((actions - means) / log_std.exp()) ** 2) / 2 - log_std
    ratio = (logs - old).sum(-1).clamp(max=MAX_LOG_RATIO).exp()
    surrogate = _surrogate(ratio, advantages[..., 0], loss.clip)
    return -(shares * (surrogate + loss.temperature * log_std.sum(-1))).sum()
