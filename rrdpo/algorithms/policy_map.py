"""A policy map whose modules are views of stacked banks."""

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

from rrdpo.algorithms.networks import torch_path
from rrdpo.algorithms.networks.bank import Bank

# Every RLModule's constructor uses a deprecated class of RLlib's own, and warns the user of it.
log_once("RLModule(config=[RLModuleConfig object])")


@dataclass(frozen=True)
class Seat:
    """The rows of some banks that make up one module. Its policy is in the bank named `actor`."""

    banks: dict[str, Bank]
    rows: slice
    actions: int = 0  # how many it chooses from; none for a continuous output
    gaussian: bool = False


class SeatModule(TorchRLModule):
    """An ordinary torch module whose parameters share their memory with the banks."""

    def setup(self) -> None:
        self._seat: Seat = self.model_config["seat"]
        for name, bank in self._seat.banks.items():
            shared = torch.from_numpy(bank.weights[self._seat.rows])
            self.register_parameter(name, torch.nn.Parameter(shared))

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        seat, shape = self._seat, self._seat.banks["actor"].shape
        inputs = batch[Columns.OBS].expand(len(self.actor), -1, -1)
        outputs = torch_path.forward(shape, self.actor, inputs).swapaxes(0, 1).flatten(1)
        if seat.actions:
            return {Columns.ACTION_DIST_INPUTS: outputs[:, : seat.actions]}
        if not seat.gaussian:
            return {Columns.ACTIONS: outputs}
        log_std = shape.log_std(self.actor).flatten().expand_as(outputs)
        return {Columns.ACTION_DIST_INPUTS: torch.cat([outputs, log_std], dim=1)}


class _LazyModules(Mapping[str, SeatModule]):
    """Training never needs the views, and ten thousand torch modules take seconds to make."""

    def __init__(self, seats: dict[str, Seat]) -> None:
        self._seats = seats
        self._made: dict[str, SeatModule] = {}

    def __getitem__(self, name: str) -> SeatModule:
        if name not in self._made:
            seat = self._seats[name]
            actor = seat.banks["actor"]
            outputs = _box(len(actor.weights[seat.rows]) * actor.shape.outputs)
            self._made[name] = SeatModule(
                observation_space=_box(actor.shape.inputs),
                action_space=gymnasium.spaces.Discrete(seat.actions) if seat.actions else outputs,
                model_config={"seat": seat},
            )
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._seats)

    def __len__(self) -> int:
        return len(self._seats)


class BankedModules(MultiRLModule):
    """A subclass makes its banks and says who sits where."""

    def make_seats(self) -> dict[str, Seat]:
        raise NotImplementedError

    def setup(self) -> None:
        self.framework = "torch"
        self._seats = self.make_seats()
        self._rl_modules = _LazyModules(self._seats)

    def get_state(
        self,
        components: str | Collection[str] | None = None,
        *,
        not_components: str | Collection[str] | None = None,
        **kwargs: Any,
    ) -> dict[str, Any]:
        return {
            name: {part: bank.weights[seat.rows].copy() for part, bank in seat.banks.items()}
            for name, seat in self._seats.items()
            if self._check_component(name, components, not_components)
        }

    def set_state(self, state: dict[str, Any]) -> None:
        for name, parts in state.items():
            seat = self._seats[name]
            for part, weights in parts.items():
                seat.banks[part].weights[seat.rows] = weights

    def get_checkpointable_components(self) -> list[Any]:
        # One file for the whole map, in place of a folder for each arm.
        return []


def _box(size: int) -> gymnasium.spaces.Box:
    return gymnasium.spaces.Box(-np.inf, np.inf, (size,), np.float32)
