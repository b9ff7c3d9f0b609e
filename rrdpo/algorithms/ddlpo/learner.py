"""DDLPO's updates: PPO on all arms at once, and Proposition 1 on the λ-network."""

from typing import Any

import numpy as np
from ray.rllib.core.learner.torch.torch_learner import TorchLearner

from rrdpo.algorithms.batches import Rollouts, Starts, TrainingClock
from rrdpo.algorithms.ddlpo import schedule
from rrdpo.algorithms.ddlpo.module import DDLPOModule
from rrdpo.algorithms.ddlpo.targets import amount_losses, finite_losses
from rrdpo.algorithms.networks import losses
from rrdpo.algorithms.networks.stacked_mlp import Optimiser
from rrdpo.common.arrays import Floats
from rrdpo.policies.network_policy import LOG_LAMBDA_RANGE


class DDLPOLearner(TorchLearner):
    """`update(batch=..., part=..., now=...)` trains the part of the policy map that is named."""

    module: DDLPOModule

    def configure_optimizers(self) -> None:
        module, device = self.module, str(self._device)
        self.optimisers = {
            "actors": Optimiser(module.actors, device),
            "critics": Optimiser(module.critics, device),
            "lambda": Optimiser(module.multiplier, device, adam=False),
        }

    def update(self, *, training_data: Any, part: str, now: TrainingClock, **kwargs: Any) -> Any:
        return getattr(self, f"update_{part}")(training_data.batch, now)

    def update_arms(self, rollouts: Rollouts, now: TrainingClock) -> Floats:
        """One subepoch of PPO. Gives (L, K) what the sampled policies spent."""
        module, settings = self.module, self.module.settings
        losses_of = finite_losses if module.task.layout.finite_actions else amount_losses
        targets = losses_of(module, rollouts, schedule.temperature(settings, now))
        factor = schedule.rate_factor(settings, now)
        for name, (inputs, loss), rate in (
            ("actors", targets.actor, settings.actor_lr),
            ("critics", targets.critic, settings.critic_lr),
        ):
            self.optimisers[name].minimise(inputs, loss, factor * rate, settings.updates)
        return targets.spent

    def update_lambda(self, batch: tuple[Starts, Floats], now: TrainingClock) -> None:
        """Proposition 1: descend B / (1 - γ) - Σ_n E[Σ_t γ^t c_n,t], for each resource."""
        (starts, spent), task, settings = batch, self.module.task, self.module.settings
        budget = task.layout.budget / task.cost_units
        if settings.normalise:
            slope = (budget - spent) / np.maximum(budget + spent.mean(axis=0), 1e-300)
        else:
            slope = (budget - spent) / (1 - task.discount)
        rate = settings.lambda_lr * schedule.rate_factor(settings, now)
        # A squared loss has the wanted slope when its target is one step away.
        step = (starts.centre - rate * slope).clip(*LOG_LAMBDA_RANGE)[None]
        loss = losses.squared(step, np.full(step.shape, 1 / settings.starts))
        self.optimisers["lambda"].minimise(starts.joint[None], loss, rate=1.0, updates=1)

    def compute_loss_for_module(self, **kwargs: Any) -> Any:
        raise NotImplementedError("losses are per stack, not per module: see `targets.py`")

    def _log_trainable_parameters(self) -> None:
        """RLlib would make every arm's view, only to count its parameters."""

    def _get_optimizer_state(self) -> dict[str, Any]:
        return {name: optimiser.get_state() for name, optimiser in self.optimisers.items()}

    def _set_optimizer_state(self, state: dict[str, Any]) -> None:
        for name, own in state.items():
            self.optimisers[name].set_state(own)
