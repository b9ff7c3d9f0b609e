"""DDLPO's modules: the arms' policies (by default `arm_0`, `arm_1`, ...) and `lambda`."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
import torch
from ray.rllib.core.rl_module.torch import TorchRLModule

from rrdpo.algorithms.ddlpo.intervals import interval_inputs
from rrdpo.algorithms.ddlpo.memory import GroupMemory
from rrdpo.algorithms.networks.shape import MLPShape
from rrdpo.algorithms.networks.stacked_mlp import StackedMLP
from rrdpo.algorithms.networks.user_module import UserModule
from rrdpo.algorithms.policy_map import PolicyMap, agents
from rrdpo.algorithms.stacked_modules import StackedModules, StackRows, vectors
from rrdpo.algorithms.training_task import TrainingTask
from rrdpo.common.arrays import Array, Floats, derive_seed, stream
from rrdpo.common.errors import InputError
from rrdpo.policies.network import arm_inputs, masked_softmax
from rrdpo.policies.network_policy import log_lambda_of
from rrdpo.problem.cohorts import Cohorts
from rrdpo.settings.neural import LagrangianSettings

# λ starts at 0.3 of the range of rewards for the dearest action: some arms act, and some do not.
_FIRST_LOG_LAMBDA = -1.2
# A deviation of 0.6 before squashing explores an amount's range without piling up at its ends.
_FIRST_LOG_STD = -0.5
# An ordered state is one input in [0, 1], over which a fresh tanh layer is almost linear. This
# factor on its first weights lets a policy learn a threshold within the few updates that it gets.
_STEEPNESS = 4.0
_USUAL_STARTS = 64  # whose mean stands for the joint state where a module is asked by itself


class DDLPOModule(StackedModules):
    """`model_config` holds the task, the settings, the policy map and the seed of the weights.

    An arm's networks see its state, log λ, and then any extra inputs: its intervals if the policy
    is `shared`, and its `memory`. `actors` and `critics` have a row for each policy. A user's
    module takes the place of its policy's actor, whose critic is then a module of its own.
    """

    def make_parts(self) -> dict[str, Any]:
        config = self.model_config
        task: TrainingTask = config["task"]
        # A module stored by the first release has no policy map, and fewer settings.
        settings: LagrangianSettings = type(config["settings"])(**vars(config["settings"]))
        policy_map: PolicyMap = config.get("policy_map") or PolicyMap.of(agents(len(task.groups)))
        self.task, self.settings, self.policy_map = task, settings, policy_map
        self._rng = stream(config["seed"], "weights")
        self.memory = GroupMemory(task) if getattr(settings, "memory", False) else None
        self.intervals = None
        if getattr(settings, "shared", False):
            self.intervals = interval_inputs(task.problem, task.problem)
        self.sees_the_round = self.memory is not None and self.memory.model.timed
        # If it does, no lower discount need stand for the horizon.
        self.discount = task.layout.discount if self.sees_the_round else task.discount

        layout, n_features = task.layout, task.features.size
        inputs, outputs = n_features + len(layout.budget), 1
        if layout.finite_actions:
            outputs = layout.n_actions
        self.actors, self.critics = (
            self.new_stack(len(policy_map.names), inputs + extra, settings.hidden, outputs)
            for extra in self.extra_inputs()
        )
        if task.features.ordered:
            for stack in (self.actors, self.critics):
                stack.steepen(n_features, _STEEPNESS, self._rng)
        joint = layout.n_groups * n_features
        self.multiplier = self.new_stack(1, joint, settings.lambda_hidden, len(layout.budget))
        first = np.exp(_FIRST_LOG_LAMBDA) if settings.plain_lambda else _FIRST_LOG_LAMBDA
        self.multiplier.output_biases[:] = first
        if not layout.finite_actions:
            self._start_near_an_even_share()
        return self._arm_parts() | {"lambda": StackRows({"actor": self.multiplier}, slice(1))}

    def extra_inputs(self) -> tuple[int, int]:
        """How many inputs the actors and the critics have beside the state and λ."""
        size = self.usual_extra().shape[1]
        return size, size

    def usual_extra(self) -> Floats:
        """(G, n) the extra inputs before anything has been seen."""
        parts = [np.zeros((len(self.task.groups), 0)) if self.intervals is None else self.intervals]
        if self.memory:
            model = self.memory.model
            parts.append(model.inputs(self.task.layout, model.new_memory(1), 0)[0])
        return np.hstack(parts)

    def log_lambda(self, joint: Floats) -> Floats:
        """(L, K) at each of L joint states."""
        return log_lambda_of(self.multiplier(joint[None])[0], self.settings.plain_lambda)

    def usual_log_lambda(self) -> Floats:
        """(K,) at the mean of the first states."""
        return np.asarray(self.log_lambda(self._usual_joint[None])[0])

    def usual_inputs(self, name: str) -> Floats:
        members = self.policy_map.members[self._parts[name].rows.start]
        extra = self.usual_extra()[members].mean(axis=0)
        inputs = arm_inputs(np.zeros(self.task.features.size), self.usual_log_lambda(), extra)
        return inputs[: next(iter(self._parts[name].stacks.values())).shape.inputs]

    def new_stack(
        self, count: int, inputs: int, hidden: tuple[int, ...], outputs: int
    ) -> StackedMLP:
        activation = self.settings.activation.replace("swish", "silu")
        shape = MLPShape(inputs, hidden, outputs, activation)
        stack = StackedMLP(count, shape, compiled=self.settings.backend == "auto")
        stack.randomise(self._rng)
        return stack

    # These take (G, rows, inputs), and give (G, rows, ...).

    def actor_outputs(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Logits or a Gaussian's means, and its log deviations, which may have just one row."""
        rows = self.policy_map.rows
        outputs, log_std = self.actors(inputs, rows), self.actors.log_std[rows, None]
        if self.users:
            log_std = log_std.repeat(outputs.shape[1], axis=1)
        for user in self.users.values():
            outputs[user.groups], log_std[user.groups] = user.distribution(inputs[user.groups])
        return outputs, log_std

    def critic_outputs(self, inputs: Floats) -> Floats:
        return self.critics(inputs, self.policy_map.rows)

    def state_values(self, inputs: Floats, from_critics: Floats) -> Floats:
        """(G, rows) `from_critics`, changed in place where a user's module has its own values."""
        for user in self.users.values():
            if user.has_values:
                from_critics[user.groups] = user.values(inputs[user.groups])
        return from_critics

    def probabilities(self, inputs: Floats, states: Array) -> Floats:
        """π(a | s, λ): 0 for an action that a rule bars in a row's state, of (G, rows) `states`."""
        layout, permitted = self.task.layout, self.task.layout.allowed[:, None]
        if layout.rules:
            permitted = layout.permitted[self.task.groups[:, None], states]
        return masked_softmax(self.actor_outputs(inputs)[0], permitted)

    def behaviour(self, probabilities: Floats) -> Floats:
        """What training plays: π, mixed with uniform so that the critics see every action."""
        if not (share := self.settings.random_actions):
            return probabilities
        possible = probabilities > 0
        return (1 - share) * probabilities + share * possible / possible.sum(axis=2, keepdims=True)

    def _arm_parts(self) -> dict[str, Any]:
        layout, policy_map, observed = self.task.layout, self.policy_map, self.task.features.size
        choices = np.zeros(len(policy_map.names), int)
        if layout.finite_actions:
            np.maximum.at(choices, policy_map.of_group, layout.allowed.sum(axis=1))
        parts: dict[str, Any] = {}
        self.users: dict[str, UserModule] = {}
        stacks = {"actor": self.actors, "critic": self.critics}
        for row, (name, actions) in enumerate(zip(policy_map.names, choices.tolist(), strict=True)):
            own = slice(row, row + 1)
            if name not in policy_map.specs:
                parts[name] = StackRows(stacks, own, actions, not actions, observed)
                continue
            parts[name] = self._build_users(name, actions)
            parts[f"{name}_critic"] = StackRows({"critic": self.critics}, own, observed=observed)
            members = policy_map.members[row]
            self.users[name] = UserModule(parts[name], members, self.actors.shape.outputs)
        return parts

    def _build_users(self, name: str, actions: int) -> Any:
        """A spec with no class gets RLlib's default module for PPO."""
        from ray.rllib.algorithms.ppo.torch.default_ppo_torch_rl_module import (
            DefaultPPOTorchRLModule,
        )

        spec, sizes = (
            self.policy_map.specs[name],
            (self.task.features.size, self.actors.shape.inputs),
        )
        seen = spec.observation_space or vectors(sizes[1])
        taken = gymnasium.spaces.Discrete(actions) if actions else vectors(1)
        given = taken if spec.action_space is None else spec.action_space
        if seen.shape not in [(size,) for size in sizes] or (
            given.shape,
            getattr(given, "n", 0),
        ) != (taken.shape, actions):
            raise InputError(
                f"rl_module_spec: the spaces of {name} do not fit. Leave them out, or give {taken} "
                f"and {sizes[0]} inputs (the state alone) or {sizes[1]}."
            )
        module_class = spec.module_class or DefaultPPOTorchRLModule
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(derive_seed(self.model_config["seed"], "weights", name))
            module = replace(
                spec, module_class=module_class, observation_space=seen, action_space=taken
            ).build()
        if not isinstance(module, TorchRLModule) or module.is_stateful():
            raise InputError(
                f"rl_module_spec: {module_class.__name__} must be a TorchRLModule with no "
                "recurrent state. For a policy that remembers, set DDLPO's `memory`."
            )
        return module

    def _start_near_an_even_share(self) -> None:
        amounts, layout = self.task.amounts, self.task.layout
        even = amounts.affordable(layout.budget / layout.n_arms) / np.maximum(amounts.reach, 1e-300)
        self.actors.output_biases[self.policy_map.rows, 0] = np.arctanh(
            2 * even.clip(1e-6, 0.5) - 1
        )
        self.actors.log_std[:] = _FIRST_LOG_STD

    @cached_property
    def _usual_joint(self) -> Floats:
        task = self.task
        states = task.problem.first_states(task.groups, _USUAL_STARTS, stream(0, "usual starts"))
        return np.asarray(task.features.joint(Cohorts.of_arms(task.groups, states)).mean(axis=0))
