"""DDLPO's policy map: `arm_0`, `arm_1`, ... (one for each group) and `lambda`."""

import numpy as np

from rrdpo.algorithms.networks.shape import MLPShape
from rrdpo.algorithms.networks.stacked_mlp import StackedMLP
from rrdpo.algorithms.policy_map import StackedModules, StackRows
from rrdpo.algorithms.training_task import TrainingTask
from rrdpo.common.arrays import Floats, stream
from rrdpo.policies.network import masked_softmax
from rrdpo.policies.network_policy import NetworkPolicy
from rrdpo.settings.neural import LagrangianSettings

# λ starts at 0.3 of the range of rewards for the dearest action: some arms act, and some do not.
_FIRST_LOG_LAMBDA = -1.2
# A deviation of 0.6 before squashing explores an amount's range without piling up at its ends.
_FIRST_LOG_STD = -0.5
# An ordered state is one input in [0, 1], over which a fresh tanh layer is almost linear. This
# factor on its first weights lets a policy learn a threshold within the few updates that it gets.
_STEEPNESS = 4.0


class DDLPOModule(StackedModules):
    """`model_config` holds the task, the settings and the seed of the first weights."""

    def make_stacks(self) -> dict[str, StackRows]:
        self.task: TrainingTask = self.model_config["task"]
        self.settings: LagrangianSettings = self.model_config["settings"]
        self._rng = stream(self.model_config["seed"], "weights")
        layout, hidden = self.task.layout, self.settings.hidden
        n_groups, n_features, n_resources = (
            layout.n_groups,
            self.task.features.size,
            len(layout.budget),
        )
        outputs = layout.n_actions if layout.finite_actions else 1
        self.actors, self.critics = (
            self.new_stack(n_groups, MLPShape(n_features + n_resources + extra, hidden, outputs))
            for extra in self.omega_inputs()
        )
        if self.task.features.ordered:
            for stack in (self.actors, self.critics):
                stack.steepen(n_features, _STEEPNESS, self._rng)
        joint = MLPShape(n_groups * n_features, self.settings.lambda_hidden, n_resources)
        self.multiplier = self.new_stack(1, joint)
        self.multiplier.output_biases[:] = _FIRST_LOG_LAMBDA
        if not layout.finite_actions:
            self._start_near_an_even_share()
        choices = layout.allowed.sum(axis=1) if layout.finite_actions else np.zeros(n_groups, int)
        stacks = {"actor": self.actors, "critic": self.critics}
        arms = {
            f"arm_{group}": StackRows(
                stacks, slice(group, group + 1), actions, gaussian=not actions
            )
            for group, actions in enumerate(choices.tolist())
        }
        return {**arms, "lambda": StackRows({"actor": self.multiplier}, slice(1))}

    def omega_inputs(self) -> tuple[int, int]:
        """How many numbers about ω the actors and the critics see."""
        return 0, 0

    def new_stack(self, count: int, shape: MLPShape) -> StackedMLP:
        stack = StackedMLP(count, shape, compiled=self.settings.backend == "auto")
        stack.randomise(self._rng)
        return stack

    def probabilities(self, inputs: Floats) -> Floats:
        """(G, rows, A) π(a | s, λ)."""
        return masked_softmax(self.actors(inputs), self.task.layout.allowed[:, None])

    def behaviour(self, probabilities: Floats) -> Floats:
        """What training plays: π, mixed with uniform so that the critics see every action."""
        allowed, share = self.task.layout.allowed[:, None], self.settings.random_actions
        if not share:
            return probabilities
        return (1 - share) * probabilities + share * allowed / allowed.sum(axis=2, keepdims=True)

    def policy(self, selection: str) -> NetworkPolicy:
        """The present weights as a policy that keeps within budget."""
        actors, critics, multiplier = (
            stack.export() for stack in (self.actors, self.critics, self.multiplier)
        )
        rest = self.task.cost_units, self.settings.lambda_spread
        return NetworkPolicy(self.task.layout, selection, actors, critics, multiplier, *rest)

    def _start_near_an_even_share(self) -> None:
        amounts, layout = self.task.amounts, self.task.layout
        even = amounts.affordable(layout.budget / layout.n_arms) / np.maximum(amounts.reach, 1e-300)
        self.actors.output_biases[:, 0] = np.arctanh(2 * even.clip(1e-6, 0.5) - 1)
        self.actors.log_std[:] = _FIRST_LOG_STD
