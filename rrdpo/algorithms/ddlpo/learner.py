"""DDLPO's updates: PPO on all arms at once, and Proposition 1 on the λ-network."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from ray.rllib.core.learner.torch.torch_learner import TorchLearner

from rrdpo.algorithms.batches import Rollouts, Starts, TrainingClock
from rrdpo.algorithms.ddlpo import schedule
from rrdpo.algorithms.ddlpo.module import DDLPOModule
from rrdpo.algorithms.ddlpo.subsidies import Subsidies
from rrdpo.algorithms.ddlpo.targets import ArmLosses, amount_losses, finite_losses
from rrdpo.algorithms.learner_results import by_module, policy_results, squared_errors
from rrdpo.algorithms.networks import losses
from rrdpo.algorithms.networks.optimiser import Optimiser
from rrdpo.algorithms.update_rules import UpdateRules
from rrdpo.common.arrays import Floats
from rrdpo.policies.network_policy import LOG_LAMBDA_RANGE


class DDLPOLearner(TorchLearner):
    """`update(batch=..., part=..., now=...)` trains the part of the policy map that is named."""

    module: DDLPOModule
    _latest: tuple[ArmLosses, Starts, TrainingClock]

    def configure_optimizers(self) -> None:
        module, device = self.module, str(self._device)
        self.optimisers: dict[str, Any] = {
            "actors": Optimiser(module.actors, device, members=module.policy_map.members),
            "critics": Optimiser(module.critics, device, members=module.policy_map.members),
            "lambda": Optimiser(module.multiplier, device, adam=False),
            **{f"own {name}": user for name, user in module.users.items()},
        }
        self.subsidies = Subsidies(module.task)
        if module.task.layout.shares:
            self.optimisers["subsidies"] = self.subsidies

    @cached_property
    def rules(self) -> UpdateRules:
        return UpdateRules(self.config, self.module.settings, self.should_module_be_updated)

    def update(self, *, training_data: Any, part: str, now: TrainingClock, **kwargs: Any) -> Any:
        return getattr(self, f"update_{part}")(training_data.batch, now)

    def update_arms(self, rollouts: Rollouts, now: TrainingClock) -> Floats:
        """One subepoch of PPO. Gives (L, K) what the sampled policies spent."""
        module, names, updates = (
            self.module,
            self.module.policy_map.names,
            self.module.settings.updates,
        )
        temperature = schedule.temperature(module.settings, now)
        if module.task.layout.finite_actions:
            arms = finite_losses(module, rollouts, temperature, self.subsidies.price_factors)
        else:
            arms = amount_losses(module, rollouts, temperature)
        self._latest = arms, rollouts.starts, now
        for_actors = self.rules.of_arms(names, "actor_lr", now)
        if module.users:  # Their rows of the stack are never used.
            for_actors = [
                None if name in module.users else self.rules.of(name, "actor_lr", now)
                for name in names
            ]
        self.optimisers["actors"].minimise(*arms.actor, for_actors, updates)
        self.optimisers["critics"].minimise(
            *arms.critic, self.rules.of_arms(names, "critic_lr", now), updates
        )
        for name, user in module.users.items():
            if arms.value and (rule := self.rules.of(name, "actor_lr", now)):
                user.minimise(arms.actor, arms.value, rule, updates)
        return arms.spent

    def update_lambda(self, batch: tuple[Starts, Floats], now: TrainingClock) -> None:
        """Proposition 1: descend B / (1 - γ) - Σ_n E[Σ_t γ^t c_n,t], for each resource."""
        if (rule := self.rules.of("lambda", "lambda_lr", now)) is None:
            return
        (starts, spent), task, settings = batch, self.module.task, self.module.settings
        budget = task.layout.budget / task.cost_units
        if settings.normalise:
            slope = (budget - spent) / np.maximum(budget + spent.mean(axis=0), 1e-300)
        else:
            slope = (budget - spent) / (1 - task.discount)
        if task.layout.shares:
            self.subsidies.update(self._latest[0].spent_by_group, rule.rate)
        # A squared loss has the wanted slope when its target is one step away.
        output = np.exp if settings.plain_lambda else np.asarray
        step = (output(starts.centre) - rule.rate * slope).clip(*output(LOG_LAMBDA_RANGE))[None]
        loss = losses.squared(step, np.full(step.shape, 1 / settings.starts))
        self.optimisers["lambda"].minimise(starts.joint[None], loss, [replace(rule, rate=1.0)], 1)

    def results(self) -> dict[str, dict[str, float]]:
        """Each module's figures after the latest update. Worked out only when asked for."""
        module, (arms, starts, now) = self.module, self._latest
        task, names = module.task, module.policy_map.names
        figures = policy_results(arms.actor[1], *module.actor_outputs(arms.actor[0]))
        figures["vf_loss"] = squared_errors(arms.critic[1], module.critic_outputs(arms.critic[0]))
        results = dict(zip(names, by_module(figures, module.policy_map.of_group), strict=True))
        rules = self.rules.of_arms(names, "actor_lr", now)
        for row, own in enumerate(results.values()):
            rule = rules[row % len(rules)]
            own["default_optimizer_learning_rate"] = rule.rate if rule else 0.0
        prices, spent = task.prices(starts.centre), arms.spent.mean(axis=0) * task.cost_units
        results["lambda"] = {"total_loss": float(prices @ (task.layout.budget - spent))}
        for name, price, cost in zip(task.layout.resources, prices, spent, strict=True):
            results["lambda"] |= {f"price_{name}": float(price), f"spent_{name}": float(cost)}
        return results

    def set_state(self, state: dict[str, Any]) -> None:
        """The config says what is frozen. RLlib would take that from the state, unasked."""
        super().set_state({k: v for k, v in state.items() if k != "should_module_be_updated"})

    def compute_loss_for_module(self, **kwargs: Any) -> Any:
        raise NotImplementedError("losses are per stack, not per module: see `targets.py`")

    def _log_trainable_parameters(self) -> None:
        """RLlib would make every arm's view, only to count its parameters."""

    def _get_optimizer_state(self) -> dict[str, Any]:
        return {name: optimiser.get_state() for name, optimiser in self.optimisers.items()}

    def _set_optimizer_state(self, state: dict[str, Any]) -> None:
        for name, own in state.items():
            self.optimisers[name].set_state(own)
