"""DDLPO: Deep Distributed Lagrange Policy Optimization (Algorithm 1)."""

from dataclasses import replace
from typing import Any

import numpy as np
from ray.rllib.utils import metrics

from rrdpo.algorithms.batches import Rollouts, Round
from rrdpo.algorithms.ddlpo import schedule
from rrdpo.algorithms.ddlpo.learner import DDLPOLearner
from rrdpo.algorithms.ddlpo.module import DDLPOModule
from rrdpo.algorithms.ddlpo.runner import DDLPORunner
from rrdpo.algorithms.opponents import natures_of
from rrdpo.algorithms.oracle import Oracle
from rrdpo.algorithms.oracle_config import OracleConfig
from rrdpo.algorithms.settings import PAPER_DDLPO, DDLPOSettings
from rrdpo.policies.mix import Mix
from rrdpo.policies.network_policy import NetworkPolicy
from rrdpo.policies.plan import Plan
from rrdpo.problem.model import Problem


class DDLPOConfig(OracleConfig):
    """``DDLPOConfig().environment(problem, against=natures).training(epochs=30).build_algo()``"""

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


class LagrangianOracle(Oracle):
    """An algorithm that trains arm policies and λ."""

    def train_arms_and_lambda(self, now: Round) -> list[Rollouts]:
        """One epoch of Algorithm 1."""
        rounds, starts = [], self.env_runner.draw_starts(now)
        roll_out = self.config.env_runner_cls.roll_out
        for subepoch in range(self.settings.subepochs):
            within = replace(now, subepoch=subepoch)
            rounds.append(Rollouts.join(self.sample(roll_out, within, starts)))
            spent = self.learn("arms", rounds[-1], within)
        if not schedule.lambda_is_frozen(self.settings, now.epoch):
            self.learn("lambda", (starts, spent), now)
        self._log_epoch(rounds[-1], spent)
        return rounds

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


class DDLPO(LagrangianOracle):
    """Learns a best response to a mix of natures."""

    @classmethod
    def get_default_config(cls) -> DDLPOConfig:
        return DDLPOConfig()

    def run_epoch(self, now: Round) -> None:
        self.train_arms_and_lambda(now)

    def export_plan(self) -> Plan:
        """The trained policy as a plan, which acts, saves and can be audited."""
        problem = self.config.task.problem
        return Plan(problem.layout, Mix.of([self.export_policy()]), problem.document)

    def export_policy(self) -> NetworkPolicy:
        """The networks as plain arrays that act within budget, with no Ray or torch."""
        policy: NetworkPolicy = self.module.policy(self.settings.selection)
        return policy
