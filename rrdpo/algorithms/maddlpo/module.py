"""MA-DDLPO's modules: player A's arms and `lambda`, and player B as `nature`."""

from typing import Any

import numpy as np

from rrdpo.algorithms.ddlpo.module import DDLPOModule
from rrdpo.algorithms.networks.shape import MLPShape
from rrdpo.algorithms.networks.stacked_mlp import StackedMLP
from rrdpo.algorithms.stacked_modules import StackRows
from rrdpo.common.arrays import Floats
from rrdpo.policies.network import squash
from rrdpo.policies.network_nature import NetworkNature
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.settings.neural import MADDLPOSettings


class MADDLPOModule(DDLPOModule):
    """Nature is a Gaussian policy, squashed into the intervals.

    A state-dependent nature is one network for all groups, with a critic. A static one is a mean
    and a deviation for each group: a network with no inputs, of which only the biases learn.
    """

    settings: MADDLPOSettings

    def make_parts(self) -> dict[str, Any]:
        parts = super().make_parts()
        task, settings = self.task, self.settings
        self.static = settings.nature == "static"
        if self.static:
            shape = MLPShape(0, settings.hidden, task.uncertain.shape[1])
            self.nature = StackedMLP(len(task.groups), shape, compiled=settings.backend == "auto")
            stacks = {"actor": self.nature}
        else:
            joint, outputs = self.multiplier.shape.inputs, max(task.problem.dimension, 1)
            self.nature = self.new_stack(1, joint, settings.hidden, outputs)
            self.nature_critic = self.new_stack(1, joint + len(task.groups), settings.hidden, 1)
            stacks = {"actor": self.nature, "critic": self.nature_critic}
        self.nature.log_std[:] = np.log(settings.nature_std)
        return {**parts, "nature": StackRows(stacks, slice(None), gaussian=True)}

    def extra_inputs(self) -> tuple[int, int]:
        # The critics are centralised. Actors see ω only where whole episodes measure them by it.
        size = self.task.uncertain.shape[1]
        return size if self.settings.regret == "episode" else 0, size

    def usual_extra(self) -> Floats:
        """A static nature's mean, or else the middle of the intervals."""
        return (
            np.tanh(self.nature.output_biases)
            if self.static
            else np.zeros(self.task.uncertain.shape)
        )

    def draw_static(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, G, n) draws in mirrored pairs, whose differences show the slope most clearly."""
        noise = rng.standard_normal((-(-count // 2), 1, *self.task.uncertain.shape))
        mirrored = np.concatenate([noise, -noise], axis=1).reshape(-1, *noise.shape[2:])[:count]
        return np.asarray(self.nature.output_biases + mirrored * np.exp(self.nature.log_std))

    def by_group(self, outputs: Floats) -> Floats:
        """A state-dependent nature's (..., dimension) outputs as (..., G, n)."""
        laid_out = np.zeros((*outputs.shape[:-1], *self.task.uncertain.shape))
        laid_out[..., self.task.uncertain] = outputs[..., : self.task.problem.dimension]
        return laid_out

    def omega(self, draws: Floats) -> Floats:
        """(..., G, n) draws to (..., G, P) parameters."""
        return self.task.problem.from_unit(squash(draws[..., self.task.uncertain]))

    def mean_nature(self) -> Nature:
        if self.static or not self.task.problem.dimension:
            means = self.nature.output_biases if self.static else self.by_group(np.zeros(0))
            return StaticNature(self.omega(means))
        return NetworkNature(self.nature.export())
