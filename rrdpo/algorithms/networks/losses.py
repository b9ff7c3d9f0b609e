"""The three losses, as data. Each network of a stack has rows of its own.

A row stands for all the samples with the same input, so that a finite arm's loss costs the same
however many steps were sampled. `torch_path.py` spells out each formula.
"""

from dataclasses import dataclass, replace

import numpy as np

from rrdpo.common.arrays import Floats, Ints

SQUARED, CATEGORICAL, GAUSSIAN = range(3)

MAX_LOG_RATIO = 20.0
"""Where a Gaussian policy's probability ratio is cut off, well before it overflows."""


@dataclass(frozen=True)
class Loss:
    kind: int
    shares: Floats  # (n, rows): each row's share of the samples; rows with none are skipped
    columns: Floats  # (3, n, rows, outputs), whose meaning depends on the kind
    clip: float = 0.0
    temperature: float = 0.0

    def pooled(self, members: Ints) -> "Loss":
        """For each row of (m, k) `members`, the mean of k networks' losses, with all their rows."""
        count, size = members.shape
        columns = self.columns.take(members, axis=1).reshape(3, count, -1, self.columns.shape[3])
        if self.kind != GAUSSIAN:  # The others' last two columns are weighted by their shares.
            columns[1:] /= size
        return replace(self, shares=self.shares[members].reshape(count, -1) / size, columns=columns)


def squared(targets: Floats, shares: Floats) -> Loss:
    """Σ share · (output - target)² / 2. Both arguments are (n, rows, outputs)."""
    return _pack(SQUARED, shares @ np.ones(shares.shape[-1]), (targets, shares))


def categorical_ppo(
    old: Floats, positive: Floats, negative: Floats, shares: Floats, clip: float, temperature: float
) -> Loss:
    """PPO's clipped loss, less `temperature` times the entropy.

    `old` holds the probabilities when sampling, which are zero for padded actions. `positive` and
    `negative` are each action's advantages of that sign, summed and divided by the number
    of samples: the clipped objective depends on nothing else.
    """
    return _pack(CATEGORICAL, shares, (old, positive, negative), clip, temperature)


def gaussian_ppo(
    actions: Floats,
    means: Floats,
    log_std: Floats,
    advantages: Floats,
    clip: float,
    temperature: float,
) -> Loss:
    """The same for Gaussian `actions`, a row each, drawn with `means` and `log_std`.

    All three are (n, rows, outputs), or broadcast to that.
    """
    old = -(((actions - means) * np.exp(-log_std)) ** 2) / 2 - log_std
    shares = np.full(advantages.shape, 1 / advantages.shape[1])
    return _pack(GAUSSIAN, shares, (actions, old, advantages[..., None]), clip, temperature)


def _pack(kind: int, shares: Floats, columns: tuple[Floats, ...], *settings: float) -> Loss:
    packed = np.zeros((3, *columns[0].shape), np.float32)
    for target, column in zip(packed, columns, strict=False):
        target[...] = column
    return Loss(kind, np.ascontiguousarray(shares, np.float32), packed, *map(float, settings))
