"""RLlib's policy map, with modules that are views of stacked networks."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.multi_rl_module import MultiRLModule
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.util import log_once

from rrdpo.algorithms.networks.stacked_mlp import StackedMLP
from rrdpo.policies.network import forward

# Every RLModule's constructor uses a deprecated class of RLlib's own, and warns the user of it.
log_once("RLModule(config=[RLModuleConfig object])")


@dataclass(frozen=True)
class StackRows:
    """The rows of some stacks that make up one module. Its policy is in the stack named `actor`."""

    stacks: dict[str, StackedMLP]
    rows: slice
    actions: int = 0  # how many it chooses from; none for a continuous output
    gaussian: bool = False


class StackView(TorchRLModule):
    """An ordinary torch module whose parameters share their memory with the stacks."""

    def setup(self) -> None:
        self._place: StackRows = self.model_config["place"]
        for name, stack in self._place.stacks.items():
            shared = torch.from_numpy(stack.weights[self._place.rows])
            self.register_parameter(name, torch.nn.Parameter(shared))

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        place, shape = self._place, self._place.stacks["actor"].shape
        inputs = batch[Columns.OBS].expand(len(self.actor), -1, -1)
        outputs = forward(shape.layers(self.actor), inputs, torch.tanh).swapaxes(0, 1).flatten(1)
        if place.actions:
            return {Columns.ACTION_DIST_INPUTS: outputs[:, : place.actions]}
        if not place.gaussian:
            return {Columns.ACTIONS: outputs}
        log_std = shape.log_std(self.actor).flatten().expand_as(outputs)
        return {Columns.ACTION_DIST_INPUTS: torch.cat([outputs, log_std], dim=1)}


class _LazyModules(Mapping[str, StackView]):
    """Training never needs the views, and ten thousand torch modules take seconds to make."""

    def __init__(self, places: dict[str, StackRows]) -> None:
        self._places = places
        self._made: dict[str, StackView] = {}

    def __getitem__(self, name: str) -> StackView:
        if name not in self._made:
            place = self._places[name]
            actor = place.stacks["actor"]
            outputs = _box(len(actor.weights[place.rows]) * actor.shape.outputs)
            self._made[name] = StackView(
                observation_space=_box(actor.shape.inputs),
                action_space=gymnasium.spaces.Discrete(place.actions) if place.actions else outputs,
                model_config={"place": place},
            )
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


class StackedModules(MultiRLModule):
    """A subclass makes its stacks, and says which rows of them make up each module."""

    def make_stacks(self) -> dict[str, StackRows]:
        raise NotImplementedError

    def setup(self) -> None:
        self.framework = "torch"
        self._places = self.make_stacks()
        self._rl_modules = _LazyModules(self._places)

    def get_state(
        self,
        components: str | Collection[str] | None = None,
        *,
        not_components: str | Collection[str] | None = None,
        **kwargs: Any,
    ) -> dict[str, Any]:
        return {
            name: {part: stack.weights[place.rows].copy() for part, stack in place.stacks.items()}
            for name, place in self._places.items()
            if self._check_component(name, components, not_components)
        }

    def set_state(self, state: dict[str, Any]) -> None:
        for name, parts in state.items():
            place = self._places[name]
            for part, weights in parts.items():
                place.stacks[part].weights[place.rows] = weights

    def get_checkpointable_components(self) -> list[Any]:
        # One file for the whole map, in place of a folder for each arm.
        return []


def _box(size: int) -> gymnasium.spaces.Box:
    return gymnasium.spaces.Box(-np.inf, np.inf, (size,), np.float32)
