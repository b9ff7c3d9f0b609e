"""DDLPO: Deep Distributed Lagrange Policy Optimization (Algorithm 1)."""

from dataclasses import replace
from typing import Any

import numpy as np
from ray.rllib.utils import metrics

from rrdpo.algorithms.base_algorithm import BaseAlgorithm
from rrdpo.algorithms.base_config import BaseConfig
from rrdpo.algorithms.batches import Rollouts, TrainingClock
from rrdpo.algorithms.ddlpo import schedule
from rrdpo.algorithms.ddlpo.learner import DDLPOLearner
from rrdpo.algorithms.ddlpo.module import DDLPOModule
from rrdpo.algorithms.ddlpo.runner import DDLPORunner
from rrdpo.policies.mix import Mix
from rrdpo.policies.network_policy import NetworkPolicy
from rrdpo.policies.opponents import natures_of
from rrdpo.policies.plan import Plan
from rrdpo.problem.model import Problem
from rrdpo.settings.neural import PAPER_DDLPO, DDLPOSettings


class DDLPOConfig(BaseConfig):
    """The `AlgorithmConfig` of DDLPO, whose settings are the fields of `DDLPOSettings`.

    Example:
        ``DDLPOConfig().environment(problem, against="middle").training(epochs=30).build_algo()``
    """

    settings_class = DDLPOSettings
    paper_settings = PAPER_DDLPO
    module_class = DDLPOModule

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or DDLPO)
        self.env_runner_cls = DDLPORunner

    def get_default_learner_class(self) -> type:
        return DDLPOLearner

    def opponents(self, problem: Problem, against: Any) -> Mix[Any]:
        return natures_of(problem, against)


class LagrangianAlgorithm(BaseAlgorithm):
    """An algorithm that trains arm policies and λ."""

    def train_arms_and_lambda(self, now: TrainingClock) -> list[Rollouts]:
        """One epoch of Algorithm 1."""
        batches, starts = [], self.env_runner.draw_starts(now)
        roll_out = self.config.env_runner_cls.roll_out
        for subepoch in range(self.settings.subepochs):
            within = replace(now, subepoch=subepoch)
            batches.append(Rollouts.join(self.sample(roll_out, within, starts)))
            spent = self.learn("arms", batches[-1], within)
        if not schedule.lambda_is_frozen(self.settings, now.epoch):
            self.learn("lambda", (starts, spent), now)
        self._log_epoch(batches[-1], spent)
        return batches

    def _log_epoch(self, last: Rollouts, spent: Any) -> None:
        task, settings = self.config.task, self.settings
        prices = np.exp(last.starts.centre).mean(axis=0) * task.reward_range[1] / task.cost_units
        costs = spent.mean(axis=0) * task.cost_units
        for name, price, cost in zip(task.layout.resources, prices, costs, strict=True):
            for key, value in (("price", price), ("spent", cost)):
                place = (metrics.LEARNER_RESULTS, "lambda", f"{key}_{name}")
                self.metrics.log_value(place, float(value), window=1)
        self.metrics.log_value(
            (metrics.ENV_RUNNER_RESULTS, metrics.NUM_ENV_STEPS_SAMPLED_LIFETIME),
            settings.subepochs * last.rewards[..., 0].size,
            reduce="lifetime_sum",
        )


class DDLPO(LagrangianAlgorithm):
    """Learns a best response to a mix of natures.

    Each arm learns by PPO with no budget, and pays λ for each unit that it spends. A network learns
    the λ at which the arms together spend the budget.

    Args:
        config: A `DDLPOConfig`, or a dictionary of its attributes.

    Raises:
        InputError: The config has no problem, a wrong setting, or an option with no effect.
    """

    @classmethod
    def get_default_config(cls) -> DDLPOConfig:
        return DDLPOConfig()

    def run_epoch(self, now: TrainingClock) -> None:
        self.train_arms_and_lambda(now)

    def export_plan(self) -> Plan:
        """The present weights as a plan.

        Returns:
            A `Plan` of one policy, which acts within budget, saves and can be audited.
        """
        problem = self.config.task.problem
        return Plan(problem.layout, Mix.of([self.export_policy()]), problem.document)

    def export_policy(self) -> NetworkPolicy:
        """The present weights as a policy.

        Returns:
            The networks as plain arrays, which act within budget and need neither Ray nor torch.
        """
        policy: NetworkPolicy = self.module.policy(self.settings.selection)
        return policy
