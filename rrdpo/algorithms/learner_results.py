"""What `train()` reports of each module, under the names that RLlib's PPO uses."""

import numpy as np
import torch

from rrdpo.algorithms.networks.losses import Loss
from rrdpo.algorithms.networks.torch_path import TorchLoss
from rrdpo.common.arrays import Floats, Ints


@torch.inference_mode()
def policy_results(loss: Loss, outputs: Floats, log_std: Floats) -> dict[str, Floats]:
    """(n,) figures of the policies that `loss` was for, given their outputs after the updates."""
    objective = TorchLoss(loss)
    surrogate, entropy, ratio = objective.policy_terms(*map(torch.from_numpy, (outputs, log_std)))
    return {
        "policy_loss": -surrogate.numpy(),
        "entropy": entropy.numpy(),
        "mean_kl_loss": objective.divergence(ratio).numpy(),
        "curr_entropy_coeff": np.full(len(outputs), loss.temperature),
    }


def squared_errors(loss: Loss, outputs: Floats) -> Floats:
    """(n,) the critics' mean squared errors."""
    return np.asarray(TorchLoss(loss).squared_errors(torch.from_numpy(outputs)))


def by_module(figures: dict[str, Floats], module_of: Ints) -> list[dict[str, float]]:
    """Each module's means of its networks' figures, with `total_loss`."""
    bonus = figures["curr_entropy_coeff"] * figures["entropy"]
    figures = figures | {"total_loss": figures["policy_loss"] + figures["vf_loss"] / 2 - bonus}
    sizes = np.bincount(module_of)
    means = [(np.bincount(module_of, values) / sizes).tolist() for values in figures.values()]
    return [dict(zip(figures, own, strict=True)) for own in zip(*means, strict=True)]
