"""DDLPO: Deep Distributed Lagrange Policy Optimization (Algorithm 1)."""

from dataclasses import replace
from typing import Any

import numpy as np
from ray.rllib.utils import metrics

from rrdpo.algorithms.base_algorithm import BaseAlgorithm
from rrdpo.algorithms.base_config import BaseConfig
from rrdpo.algorithms.batches import Rollouts, TrainingClock
from rrdpo.algorithms.ddlpo import schedule
from rrdpo.algorithms.ddlpo.export import policy_for_other_arms, policy_of
from rrdpo.algorithms.ddlpo.learner import DDLPOLearner
from rrdpo.algorithms.ddlpo.module import DDLPOModule
from rrdpo.algorithms.ddlpo.runner import DDLPORunner
from rrdpo.algorithms.returns import discounted_mean
from rrdpo.policies.mix import Mix
from rrdpo.policies.network_policy import NetworkPolicy
from rrdpo.policies.opponents import natures_of
from rrdpo.policies.plan import Plan
from rrdpo.problem.model import Problem
from rrdpo.settings.neural import PAPER_DDLPO, DDLPOSettings


class DDLPOConfig(BaseConfig):
    """The `AlgorithmConfig` of DDLPO, whose settings are the fields of `DDLPOSettings`.

    Args:
        algo_class: The subclass of `DDLPO` to build, if you have one.

    Example:
        ``DDLPOConfig().environment(problem, against="middle").training(epochs=30).build_algo()``
    """

    settings_class = DDLPOSettings
    paper_settings = PAPER_DDLPO
    module_class = DDLPOModule
    runner_class = DDLPORunner
    other_modules = ("lambda",)

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or DDLPO)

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
        self.latest_batch = batches[-1]
        self.metrics.log_value(
            (metrics.ENV_RUNNER_RESULTS, metrics.NUM_ENV_STEPS_SAMPLED_LIFETIME),
            sum(batch.rewards[..., 0].size for batch in batches),
            reduce="lifetime_sum",
        )
        if callbacks := self.env_runner.episode_callbacks:
            for batch in batches:
                callbacks.tell_runs(batch)
            self.metrics.aggregate([self.env_runner.get_metrics()], key=metrics.ENV_RUNNER_RESULTS)
        return batches

    def runner_results(self, modules: dict[str, dict[str, float]]) -> dict[str, float]:
        rewards = self.latest_batch.rewards
        runs = self.settings.subepochs * rewards.shape[1]
        return {metrics.EPISODE_LEN_MEAN: len(rewards), metrics.NUM_EPISODES: runs}


class DDLPO(LagrangianAlgorithm):
    """Learns a best response to a mix of natures.

    Each arm learns by PPO with no budget, and pays λ for each unit that it spends. A network learns
    the λ at which the arms together spend the budget.

    Args:
        config: A `DDLPOConfig`, or a dictionary of its attributes.
        env, options: Passed on to RLlib's `Algorithm`. The problem belongs in the config.

    Raises:
        InputError: The config has no problem, a wrong setting, or an option with no effect.
    """

    @classmethod
    def get_default_config(cls) -> DDLPOConfig:
        return DDLPOConfig()

    def run_epoch(self, now: TrainingClock) -> None:
        self.train_arms_and_lambda(now)

    def runner_results(self, modules: dict[str, dict[str, float]]) -> dict[str, float]:
        """The return is the Lagrangian's: what the runs spend above the budget is charged at λ."""
        task = self.module.task
        layout, rewards = task.layout, task.unscaled(self.latest_batch.rewards.mean(axis=1))
        a_round = discounted_mean(rewards @ layout.counts, layout.discount)
        rounds = (layout.discount ** np.arange(layout.horizon)).sum()
        total = float((a_round + modules["lambda"]["total_loss"]) * rounds)
        return super().runner_results(modules) | {metrics.EPISODE_RETURN_MEAN: total}

    def export_plan(self, problem: Problem | None = None) -> Plan:
        """The present weights as a plan.

        Args:
            problem: Other arms of the same domain, in any number, for a policy that was trained
                with `shared=True`. By default, the problem of training.

        Returns:
            A `Plan` of one policy, which acts within budget, saves and can be audited. One that
            acts through your own `RLModule` cannot be saved.

        Raises:
            InputError: The policy cannot serve the arms of `problem`.
        """
        if problem is None or problem is self.module.task.problem:
            problem, policy = self.module.task.problem, self.export_policy()
        else:
            policy = policy_for_other_arms(self.module, self.settings.selection, problem)
        return Plan(problem.layout, Mix.of([policy]), problem.document)

    def export_policy(self) -> NetworkPolicy:
        """The present weights as a policy.

        Returns:
            The networks as plain arrays, which act within budget and need neither Ray nor torch.
        """
        return policy_of(self.module, self.settings.selection)
