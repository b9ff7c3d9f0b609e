"""How far one step of gradient descent may move a network."""

from dataclasses import dataclass


@dataclass(frozen=True)
class UpdateRule:
    """A learning rate, and RLlib's options for clipping gradients."""

    rate: float
    grad_clip: float | None = None
    grad_clip_by: str = "global_norm"
