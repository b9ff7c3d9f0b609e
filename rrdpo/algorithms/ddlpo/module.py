"""DDLPO's policy map: `arm_0`, `arm_1`, ... (one for each group) and `lambda`."""

import numpy as np

from rrdpo.algorithms.networks.bank import Bank
from rrdpo.algorithms.networks.shape import Shape
from rrdpo.algorithms.policy_map import BankedModules, Seat
from rrdpo.algorithms.settings import LagrangianSettings
from rrdpo.algorithms.task import Task
from rrdpo.common.arrays import Floats, stream
from rrdpo.policies.network import masked_softmax
from rrdpo.policies.network_policy import NetworkPolicy

_FIRST_LOG_LAMBDA = -1.2
_FIRST_LOG_STD = -0.5
_SHARPNESS = 4.0


class DDLPOModule(BankedModules):
    """`model_config` holds the task, the settings and the seed of the first weights."""

    def make_seats(self) -> dict[str, Seat]:
        self.task: Task = self.model_config["task"]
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
            self.new_bank(n_groups, Shape(n_features + n_resources + extra, hidden, outputs))
            for extra in self.omega_inputs()
        )
        if self.task.features.ordered:
            for bank in (self.actors, self.critics):
                bank.sharpen(n_features, _SHARPNESS, self._rng)
        joint = Shape(n_groups * n_features, self.settings.lambda_hidden, n_resources)
        self.multiplier = self.new_bank(1, joint)
        self.multiplier.output_biases[:] = _FIRST_LOG_LAMBDA
        if not layout.finite_actions:
            self._start_near_an_even_share()
        choices = layout.allowed.sum(axis=1) if layout.finite_actions else np.zeros(n_groups, int)
        banks = {"actor": self.actors, "critic": self.critics}
        arms = {
            f"arm_{group}": Seat(banks, slice(group, group + 1), actions, gaussian=not actions)
            for group, actions in enumerate(choices.tolist())
        }
        return {**arms, "lambda": Seat({"actor": self.multiplier}, slice(1))}

    def omega_inputs(self) -> tuple[int, int]:
        """How many numbers about ω the actors and the critics see."""
        return 0, 0

    def new_bank(self, count: int, shape: Shape) -> Bank:
        bank = Bank(count, shape, compiled=self.settings.backend == "auto")
        bank.randomise(self._rng)
        return bank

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
            bank.export() for bank in (self.actors, self.critics, self.multiplier)
        )
        rest = self.task.cost_units, self.settings.lambda_spread
        return NetworkPolicy(self.task.layout, selection, actors, critics, multiplier, *rest)

    def _start_near_an_even_share(self) -> None:
        amounts, layout = self.task.amounts, self.task.layout
        even = amounts.affordable(layout.budget / layout.n_arms) / np.maximum(amounts.reach, 1e-300)
        self.actors.output_biases[:, 0] = np.arctanh(2 * even.clip(1e-6, 0.5) - 1)
        self.actors.log_std[:] = _FIRST_LOG_STD
