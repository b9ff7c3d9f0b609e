"""RLlib's `MultiRLModule`, with modules that are views of stacked networks."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any

import gymnasium
import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module import MultiRLModule
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.util import log_once

from rrdpo.algorithms.networks.shape import MLPShape
from rrdpo.algorithms.networks.stacked_mlp import StackedMLP
from rrdpo.algorithms.networks.torch_path import ACTIVATIONS
from rrdpo.common.arrays import Floats
from rrdpo.common.errors import InputError
from rrdpo.policies.network import forward

# Every RLModule's constructor uses a deprecated class of RLlib's own, and warns the user of it.
log_once("RLModule(config=[RLModuleConfig object])")


@dataclass(frozen=True)
class StackRows:
    """The rows of some stacks that make up one module. The first stack gives its outputs."""

    stacks: dict[str, StackedMLP]
    rows: slice
    actions: int = 0  # how many it chooses from; none for a continuous output
    gaussian: bool = False
    observed: int | None = None  # how many of its inputs an observation must hold; by default, all


class StackView(TorchRLModule):
    """An ordinary torch module. Within an algorithm its parameters are the stacks' own memory.

    An arm's observation is that of `RestlessEnv`. It may go on with the networks' further inputs,
    from log λ / 2 on. Those that it leaves out take their usual values.
    """

    def setup(self) -> None:
        config = self.model_config
        self._shapes = {name: MLPShape(*shape) for name, shape in config["shapes"].items()}
        for name, shape in self._shapes.items():
            weights = torch.zeros(config["networks"], shape.size)
            self.register_parameter(name, torch.nn.Parameter(weights))
        self.usual_inputs: Callable[[], Any] = partial(config.get, "usual_inputs")

    def get_ctor_args_and_kwargs(self) -> tuple[Any, dict[str, Any]]:
        arguments, options = super().get_ctor_args_and_kwargs()
        config = self.model_config | {"usual_inputs": self.usual_inputs()}
        return arguments, options | {"model_config": config}

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        name, shape = next(iter(self._shapes.items()))
        weights, inputs = getattr(self, name), torch.as_tensor(batch[Columns.OBS]).float()
        if (
            inputs.ndim != 2
            or not self.observation_space.shape[0] <= inputs.shape[1] <= shape.inputs
        ):
            raise InputError(
                f"obs has shape {tuple(inputs.shape)}. Give a batch of {self.observation_space}."
            )
        if inputs.shape[1] < shape.inputs:
            rest = torch.tensor(self.usual_inputs()[inputs.shape[1] :], dtype=torch.float32)
            inputs = torch.cat([inputs, rest.expand(len(inputs), -1)], dim=1)
        inputs = inputs.expand(len(weights), -1, -1)
        outputs = forward(shape.layers(weights), inputs, ACTIVATIONS[shape.activation])
        outputs = outputs.swapaxes(0, 1).flatten(1)
        if actions := self.model_config["actions"]:
            return {Columns.ACTION_DIST_INPUTS: outputs[:, :actions]}
        if not self.model_config["gaussian"]:
            return {Columns.ACTIONS: outputs}
        log_std = shape.log_std(weights).flatten().expand_as(outputs)
        return {Columns.ACTION_DIST_INPUTS: torch.cat([outputs, log_std], dim=1)}


class _LazyModules(Mapping[str, Any]):
    """Training never needs the views, and ten thousand torch modules take seconds to make."""

    def __init__(self, parts: dict[str, Any], view: Callable[[str], StackView]) -> None:
        self._modules, self._view = dict(parts), view

    def __getitem__(self, name: str) -> Any:
        if isinstance(self._modules[name], StackRows):
            self._modules[name] = self._view(name)
        return self._modules[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._modules)

    def __len__(self) -> int:
        return len(self._modules)


class StackedModules(MultiRLModule):
    """A subclass makes its stacks, and says which rows of them make up each module."""

    def make_parts(self) -> dict[str, Any]:
        """Each module's `StackRows`, or the `RLModule` itself if it is not stacked."""
        raise NotImplementedError

    def usual_inputs(self, name: str) -> Floats:
        """What a module's networks are given in place of inputs that an observation leaves out."""
        raise NotImplementedError

    def setup(self) -> None:
        self.framework = "torch"
        self._parts = self.make_parts()
        self._rl_modules = _LazyModules(self._parts, self._view)

    def _view(self, name: str) -> StackView:
        part: StackRows = self._parts[name]
        first = next(iter(part.stacks.values()))
        networks = len(first.weights[part.rows])
        outputs = vectors(networks * first.shape.outputs)
        view = StackView(
            observation_space=vectors(part.observed or first.shape.inputs),
            action_space=gymnasium.spaces.Discrete(part.actions) if part.actions else outputs,
            model_config={
                "shapes": {role: astuple(stack.shape) for role, stack in part.stacks.items()},
                "networks": networks,
                "actions": part.actions,
                "gaussian": part.gaussian,
            },
        )
        for role, stack in part.stacks.items():
            getattr(view, role).data = torch.from_numpy(stack.weights[part.rows])
        if part.observed:
            view.usual_inputs = partial(self.usual_inputs, name)
        return view

    def get_state(
        self,
        components: str | Collection[str] | None = None,
        *,
        not_components: str | Collection[str] | None = None,
        **kwargs: Any,
    ) -> dict[str, Any]:
        return {
            name: {role: stack.weights[part.rows].copy() for role, stack in part.stacks.items()}
            if isinstance(part, StackRows)
            else {key: np.array(weights) for key, weights in part.get_state().items()}
            for name, part in self._parts.items()
            if self._check_component(name, components, not_components)
        }

    def set_state(self, state: dict[str, Any]) -> None:
        for name, own in state.items():
            if isinstance(part := self._parts[name], StackRows):
                for role, weights in own.items():
                    part.stacks[role].weights[part.rows] = weights
            else:
                part.set_state(own)


def vectors(size: int) -> gymnasium.spaces.Box:
    return gymnasium.spaces.Box(-np.inf, np.inf, (size,), np.float32)
